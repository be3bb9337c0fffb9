import { formatError, truncated } from '../errors.js';
import { next, type Source, streamOf } from '../source.js';

// fflate's readers hold a whole archive in memory, allocate whatever an entry claims and skip the checksums.
// So the directory is read here.

/** One file in a zip archive. */
export interface Entry {
  readonly name: string;
  readonly method: number;
  readonly isEncrypted: boolean;
  readonly checksum: number;
  readonly size: number;
  readonly packedSize: number;
  /** Where its local header starts. */
  readonly offset: number;
}

/** Each kind of record: how it starts, and its length up to the parts that vary. */
const RECORDS = {
  'local header': { signature: 0x04034b50, length: 30 },
  directory: { signature: 0x02014b50, length: 46 },
  'end record': { signature: 0x06054b50, length: 22 },
  'zip64 end record': { signature: 0x06064b50, length: 56 },
  'zip64 locator': { signature: 0x07064b50, length: 20 },
} as const;

const MAX_COMMENT_BYTES = 0xffff;
const ZIP64_FIELD = 1;
/** In place of a size or an offset, this says that the zip64 field has it. */
const OVERFLOWED = 0xffffffff;

async function bytesAt(source: Source, position: number, length: number, what: string): Promise<Buffer> {
  const present = Math.max(0, source.size - position);
  if (length > present) throw truncated(`its ${what}`, length, present);
  return next(streamOf(source, position, length), length);
}

async function recordAt(source: Source, position: number, kind: keyof typeof RECORDS): Promise<Buffer> {
  const record = await bytesAt(source, position, RECORDS[kind].length, kind);
  if (record.readUInt32LE() === RECORDS[kind].signature) return record;
  throw formatError(`its ${kind} is not at byte ${position}, where the archive says it is`);
}

const uint64 = (bytes: Buffer, at: number): number => Number(bytes.readBigUInt64LE(at));

/** Where the directory lies, by the records at the end of the archive. */
async function findDirectory(source: Source): Promise<{ start: number; size: number }> {
  const [end, locator] = [RECORDS['end record'], RECORDS['zip64 locator']];
  const length = Math.min(source.size, locator.length + end.length + MAX_COMMENT_BYTES);
  const tail = await bytesAt(source, source.size - length, length, 'end record');
  let at = length - end.length;
  while (at >= 0 && tail.readUInt32LE(at) !== end.signature) at--;
  if (at < 0) throw formatError('it is truncated: the directory at the end of the archive is missing');
  if (at < locator.length || tail.readUInt32LE(at - locator.length) !== locator.signature) {
    return { start: tail.readUInt32LE(at + 16), size: tail.readUInt32LE(at + 12) };
  }
  const wide = await recordAt(source, uint64(tail, at - locator.length + 8), 'zip64 end record');
  return { start: uint64(wide, 48), size: uint64(wide, 40) };
}

/** The numbers in the zip64 field among an entry's extra fields. */
function wideNumbersIn(extra: Buffer): number[] {
  for (let at = 0; at + 4 <= extra.length; at += 4 + extra.readUInt16LE(at + 2)) {
    if (extra.readUInt16LE(at) !== ZIP64_FIELD) continue;
    const field = extra.subarray(at + 4, at + 4 + extra.readUInt16LE(at + 2));
    return Array.from({ length: field.length >> 3 }, (_, nth) => uint64(field, 8 * nth));
  }
  return [];
}

export async function readDirectory(source: Source): Promise<Entry[]> {
  const directory = await findDirectory(source);
  const entries: Entry[] = [];
  for (let position = directory.start; position < directory.start + directory.size; ) {
    const record = await recordAt(source, position, 'directory');
    const [nameLength, extraLength, commentLength] = [28, 30, 32].map((at) => record.readUInt16LE(at));
    const rest = await bytesAt(source, position + record.length, nameLength + extraLength, 'directory');
    const wide = wideNumbersIn(rest.subarray(nameLength));
    const [size, packedSize, offset] = [24, 20, 42]
      .map((at) => record.readUInt32LE(at))
      .map((value) => (value === OVERFLOWED ? (wide.shift() ?? value) : value));
    entries.push({
      name: rest.toString('utf8', 0, nameLength),
      method: record.readUInt16LE(10),
      isEncrypted: (record.readUInt16LE(8) & 1) === 1,
      checksum: record.readUInt32LE(16),
      size,
      packedSize,
      offset,
    });
    position += record.length + rest.length + commentLength;
  }
  // Entries that overlap could otherwise unpack the same bytes without end.
  const packed = entries.reduce((sum, { packedSize }) => sum + packedSize, 0);
  if (packed <= directory.start) return entries;
  throw formatError(`its entries claim ${packed} bytes, and the archive holds only ${directory.start}`);
}

/** Where an entry's packed bytes start. */
export async function startOf(source: Source, { offset, packedSize }: Entry): Promise<number> {
  const header = await recordAt(source, offset, 'local header');
  const start = offset + header.length + header.readUInt16LE(26) + header.readUInt16LE(28);
  if (start + packedSize > source.size) throw truncated('the entry', packedSize, Math.max(0, source.size - start));
  return start;
}
