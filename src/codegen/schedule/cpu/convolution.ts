/*
 * A convolution that reads its windows in place. Each work-item stages a padded band of the image once, where a matmul
 * would pack each cell once for every window that covers it. The staged rows lie end to end as one run of columns, and
 * a step of the depth is only an offset into that: the indirect convolution of Dukhan (2019). A stride is split into
 * phases, so that neighbouring positions are always adjacent. The columns that fall on padding are never stored.
 *
 *   out[f, y, x] = Σc,s,t w[f, c, s, t] × in[c, y + s, x + t]
 *     →   stage in;  for each strip of f, and panel of p: sums[f, p] += w[f, step] × image[offsets[step] + p]
 */
import type { Emitter } from '../../emit/emitter.js';
import { addressesOf, atPosition } from '../../emit/indices.js';
import { repeat } from '../../emit/points.js';
import { emitStores } from '../../emit/stores.js';
import type { Scheduled } from '../../ir/builder.js';
import {
  broadcast,
  type Code,
  constant,
  div,
  lessThan,
  load,
  type Memory,
  max,
  min,
  minus,
  type Operand,
  plus,
  registerOf,
  rem,
  select,
  times,
} from '../../ir/code.js';
import { type LoopVar, loopVar, strideOf, volumeOf } from '../../nest/index-expr.js';
import type { MapNest } from '../../nest/nest.js';
import type { Target } from '../../target.js';
import { startKernel } from '../start.js';
import { type Range, rangeOf } from '../tiles.js';
import { blocksIn, cutInto, forPieces, forSpans, takeBlock } from './blocks.js';
import { type Convolution, type ConvolutionTiling, haloOf, phasesOf } from './convolution-tiling.js';
import { rowPacker } from './pack-rows.js';
import { prefetch } from './prefetch.js';
import { multiplyTile, type TileWork } from './register-tile.js';

export function emitConvolution(
  nest: MapNest,
  convolution: Convolution,
  tiling: ConvolutionTiling,
  target: Target,
): Scheduled {
  const { down, across, images } = convolution;
  const { builder, root } = startKernel(nest, target);
  const [image, row] = [loopVar('image', volumeOf(images)), loopVar('row', volumeOf(convolution.rows))];
  const inImage = [
    { loopVar: down.position, length: tiling.band, span: 1 },
    { loopVar: across.position, length: tiling.chunk, span: tiling.unitLanes },
    { loopVar: row, length: tiling.blockRows, span: 1 },
  ];
  const { items, ranges } = takeBlock(builder, [
    ...cutInto(Math.max(1, tiling.items / blocksIn(inImage)), [image], () => 1),
    ...inImage,
  ]);
  const [own, band, chunk, rows] = [image, down.position, across.position, row].map((each) =>
    rangeOf(root, ranges, each),
  );
  const tile = new StagedTile(root, convolution, tiling, band, chunk);
  const packRows = rowPacker(builder, convolution, { ...tiling, keepsSums: false });
  const wholeDepth = rangeOf(root, new Map(), convolution.depth[0]);
  tile.listOffsets();
  builder.for('image', own.start, own.end, 1, (nth) => {
    const at = atPosition(root, images, nth);
    builder.outline('stage_image', () => tile.stage(at));
    forPieces(builder, 'rows', rows, tiling.packedRows, 1, (packed) => {
      const rowReader = packRows(at, packed, wholeDepth);
      forPieces(builder, 'strip', packed, tiling.height, 1, (strip) => {
        const readRows = repeat(tiling.height, (each) =>
          rowReader(builder.let('row', min(plus(strip.start, each), minus(strip.end, 1))), false),
        );
        tile.multiply(at, readRows, (first) => tile.prefetchResults(at, nest, strip, first));
        tile.store(at, nest, strip);
      });
    });
  });
  return builder.finish('convolution', items);
}

/** One work-item's band of an image, and the sums of a strip of filters over it. */
class StagedTile {
  private readonly image: Memory;
  private readonly offsets: Memory;
  private readonly sums: Memory;
  /** How far apart the staged rows lie, and the planes and the channels. */
  private readonly pitch: Code;
  private readonly planeCells: Code;
  private readonly channelCells: Code;

  constructor(
    private readonly root: Emitter,
    private readonly convolution: Convolution,
    private readonly tiling: ConvolutionTiling,
    private readonly band: Range,
    private readonly chunk: Range,
  ) {
    const { builder } = root;
    const { b, across } = convolution;
    this.image = builder.array('image', 'local', b.dtype, tiling.imageCells);
    this.offsets = builder.array('offsets', 'local', builder.indexType, tiling.capacity);
    this.sums = builder.array('sums', 'local', b.dtype, tiling.height * tiling.sumColumns);
    this.pitch = builder.let('pitch', plus(minus(chunk.end, chunk.start), builder.size('halo', haloOf(across))));
    this.planeCells = builder.size('plane_cells', tiling.planeCells);
    this.channelCells = builder.size('channel_cells', tiling.channelCells);
  }

  /** How far one loop variable of the depth moves the windows in the staged tile. */
  private shiftBy(of: LoopVar, value: Code): Code {
    const { down, across, channels } = this.convolution;
    const { builder } = this.root;
    const along = ({ stride, dilation }: typeof down, planeApart: Code, cellApart: Operand): Code =>
      plus(times(rem(value, stride), planeApart), times(times(div(value, stride), dilation), cellApart));
    if (of === across.offset) return along(across, this.planeCells, 1);
    if (of === down.offset) return along(down, times(this.planeCells, phasesOf(across)), this.pitch);
    const inner = channels.slice(channels.indexOf(of) + 1).map((each) => builder.extent(each));
    return inner.reduce<Code>(times, times(value, this.channelCells));
  }

  listOffsets(): void {
    const { builder } = this.root;
    const descend = ([outer, ...inner]: readonly LoopVar[], step: Code, offset: Code): void => {
      if (!outer) builder.store(this.offsets, step, offset);
      else
        builder.for(outer.name, 0, builder.extent(outer), 1, (value) =>
          descend(
            inner,
            builder.let('step', plus(times(step, builder.extent(outer)), value)),
            builder.let('offset', plus(offset, this.shiftBy(outer, value))),
          ),
        );
    };
    descend(this.convolution.depth, builder.index(0), builder.index(0));
  }

  /** It computes `b` only at points of the nest, since what is known of an index holds nowhere else. */
  stage(at: Emitter): void {
    const { builder } = at;
    const { band } = this;
    const { down, channels } = this.convolution;
    builder.for('channel', 0, builder.size('channels', volumeOf(channels)), 1, (channel) => {
      const inChannel = atPosition(at, channels, channel);
      builder.for(down.offset.name, 0, builder.extent(down.offset), 1, (offset) => {
        // A later offset of a phase sees only this many rows that the one before it did not.
        const fresh = max(band.start, minus(band.end, down.dilation));
        const start = builder.let('plane', plus(times(channel, this.channelCells), this.shiftBy(down.offset, offset)));
        builder.for(down.position.name, select(lessThan(offset, down.stride), band.start, fresh), band.end, 1, (line) =>
          this.stageRow(
            inChannel.at(down.offset, offset).at(down.position, line),
            plus(start, times(minus(line, band.start), this.pitch)),
          ),
        );
      });
    });
  }

  /** The first offset of each phase gives a row, and the last gives its halo in one more vector. */
  private stageRow(at: Emitter, rowStart: Code): void {
    const { builder } = at;
    const { image, chunk } = this;
    const { b, across, channels } = this.convolution;
    const { unitLanes } = this.tiling;
    const { position, offset, stride } = across;
    const put = (tap: Code, first: Code): void => {
      const cell = plus(plus(rowStart, this.shiftBy(offset, tap)), minus(first, chunk.start));
      const here = at.at(offset, tap).at(position, first, unitLanes);
      if (channels.length > 0) prefetch(here, [b], channels[channels.length - 1], 1);
      builder.store(image, cell, broadcast(here.single(b), unitLanes));
    };
    const stagePhase = (phase: Code): void => {
      if (stride > 1) {
        builder.comment('A phase may have a shorter halo. Stale cells could be subnormal, and so slow to multiply.');
        const end = plus(plus(rowStart, times(phase, this.planeCells)), minus(this.pitch, unitLanes));
        builder.store(image, end, broadcast(constant(registerOf(b.dtype), 0), unitLanes));
      }
      forSpans(builder, position.name, chunk, unitLanes, (first) => put(phase, first));
      if (haloOf(across) === 0) return;
      const later = minus(minus(builder.extent(offset), 1), phase);
      put(builder.let('last', plus(phase, times(div(later, stride), stride))), minus(chunk.end, unitLanes));
    };
    if (phasesOf(across) === 1) stagePhase(builder.index(0));
    else builder.for('phase', 0, phasesOf(across), 1, stagePhase);
  }

  multiply(at: Emitter, readRows: TileWork['readRows'], beforePanel: (first: Code) => void): void {
    const { builder } = at;
    const { convolution, tiling, band, chunk, sums } = this;
    const { lanes, vectors, sumColumns } = tiling;
    const steps = builder.size('steps', volumeOf(convolution.depth));
    const used = plus(times(minus(minus(band.end, band.start), 1), this.pitch), minus(chunk.end, chunk.start));
    const columns = { start: builder.index(0), end: builder.let('columns', max(used, lanes * vectors)) };
    forSpans(builder, 'panel', columns, lanes * vectors, (first) => {
      beforePanel(first);
      const panel = builder.pointer('window', convolution.b.dtype, {
        base: this.image,
        offset: first,
        isWritten: false,
      });
      const readColumns = (step: Code): Code[] => {
        const offset = builder.let('offset', load(this.offsets, step));
        return repeat(vectors, (nth) => load(panel, plus(offset, nth * lanes), lanes));
      };
      const work = { sums, first, pitch: sumColumns, steps, readRows, readColumns };
      builder.outline('multiply_tile', () => multiplyTile(at, convolution, tiling, work));
    });
  }

  /** Asks for the lines that a panel's results go to. They arrive while it is multiplied. */
  prefetchResults(at: Emitter, { stores }: MapNest, strip: Range, first: Code): void {
    const { builder } = at;
    const { rows, down, across } = this.convolution;
    const { lanes, vectors } = this.tiling;
    const inImage = at
      .at(down.position, plus(this.band.start, div(first, this.pitch)))
      .at(across.position, plus(this.chunk.start, rem(first, this.pitch)));
    builder.for('row', strip.start, strip.end, 1, (row) => {
      for (const { buffer, index } of stores.filter((store) => strideOf(store.index, across.position) === 1)) {
        const [{ start }] = addressesOf(atPosition(inImage, rows, row), index);
        const memory = builder.memory(buffer, 'write');
        for (let nth = 0; nth < vectors; nth++)
          builder.add({ kind: 'prefetch', memory, index: plus(start, nth * lanes), use: 'store' });
      }
    });
  }

  /** Applies the fused epilogue to the sums of a strip, and stores them. */
  store(at: Emitter, { stores }: MapNest, strip: Range): void {
    const { builder } = at;
    const { band, chunk } = this;
    const { fold, rows, down, across } = this.convolution;
    const { unitLanes, sumColumns } = this.tiling;
    builder.for('row', strip.start, strip.end, 1, (row) => {
      const inRow = atPosition(at, rows, row);
      builder.for(down.position.name, band.start, band.end, 1, (line) => {
        const start = plus(times(minus(row, strip.start), sumColumns), times(minus(line, band.start), this.pitch));
        forSpans(builder, across.position.name, chunk, unitLanes, (first) => {
          const here = inRow.at(down.position, line).at(across.position, first, unitLanes);
          const sum = load(this.sums, plus(start, minus(first, chunk.start)), unitLanes);
          here.supply(fold, [[builder.let('sum', sum)]]);
          emitStores(here, stores);
        });
      });
    });
  }
}
