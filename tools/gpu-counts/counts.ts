// Reads counts from the assembly of one kernel. They are static: an instruction in a loop counts once.

export interface PtxCounts {
  readonly instructions: number;
  /** Of integers. A GPU has no instruction for these, and takes about twenty for each. */
  readonly divisions: number;
  /** The widest load from global memory, in bytes. */
  readonly loadBytes: number;
  /** In the basic block with the most multiply-adds. */
  readonly multiplyAdds: number;
  readonly localLoads: number;
  /** The bytes of private arrays that did not become registers. */
  readonly spillBytes: number;
}

export interface AmdgcnCounts {
  readonly instructions: number;
  readonly loadBytes: number;
  readonly vectorRegisters: number;
  readonly spillBytes: number;
}

const count = (text: string, pattern: RegExp): number => text.match(pattern)?.length ?? 0;

function from(text: string, start: string | RegExp): string {
  const at = text.search(start);
  if (at < 0) throw new Error(`The assembly has no ${start}.`);
  return text.slice(at);
}

export function ptxCounts(assembly: string): PtxCounts {
  const [kernel] = from(assembly, /\.entry /).split(/^}/m);
  const loads = [...kernel.matchAll(/\bld\.global(?:\.nc)?(?:\.v(\d))?\.[a-z](\d+)/g)];
  const [hottest] = kernel
    .split(/^\$L__BB\w+:|\bbra\b/m)
    .map((block) => ({ multiplyAdds: count(block, /\bfma\./g), localLoads: count(block, /\bld\.shared/g) }))
    .sort((a, b) => b.multiplyAdds - a.multiplyAdds);
  return {
    instructions: count(kernel, /^\t[@a-z].*;/gm),
    divisions: count(kernel, /\b(div|rem)\.[su]\d/g),
    loadBytes: Math.max(0, ...loads.map(([, lanes, bits]) => (Number(lanes ?? 1) * Number(bits)) / 8)),
    ...hottest,
    spillBytes: Number(/__local_depot\d+\[(\d+)\]/.exec(kernel)?.[1] ?? 0),
  };
}

export function amdgcnCounts(assembly: string, name: string): AmdgcnCounts {
  const [code, info] = from(assembly, `\n${name}:`).split('; Kernel info:');
  const field = (key: string): number => Number.parseInt(from(info, key).slice(key.length), 10);
  const loads = [...code.matchAll(/\bglobal_load_(?:[us](byte|short)|dword(?:x(\d))?)/g)];
  const bytesOf = ([, narrow, words]: RegExpMatchArray): number =>
    ({ byte: 1, short: 2 })[narrow] ?? 4 * Number(words ?? 1);
  return {
    loadBytes: Math.max(0, ...loads.map(bytesOf)),
    instructions: count(code, /^\t[a-z]+_\w+(?! = )\b/gm),
    vectorRegisters: field('NumVgprs:'),
    spillBytes: field('ScratchSize:'),
  };
}
