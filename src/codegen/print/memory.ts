import type { AtomicOp, Memory } from '../ir/code.js';
import { cast } from './casts.js';
import { packHalf, unpackHalf } from './floats.js';
import { type CType, declaredName, type Prelude, storedName } from './types.js';
import { any, lane, ramp } from './vectors.js';

/** The type that moves a memory's elements without converting them. */
export function rawType(t: CType, { dtype }: Memory): CType {
  return dtype === 'bool' ? t.of('u8') : dtype === 'f16' ? t.of('u16') : t;
}

function pointerTo(memory: Memory, index = '0'): string {
  const start = declaredName(memory) !== storedName(memory) ? `(${memory.space} half *)${memory.name}` : memory.name;
  return index === '0' ? start : `${start} + ${index}`;
}

/** Vectors of halves move as bits: PoCL's `vload_halfN` and `vstore_halfN` crash on an address that is not aligned. */
export function bitsAt(memory: Memory, index: string): string {
  const start = memory.dtype === 'f16' ? `(${memory.space} ushort *)${memory.name}` : memory.name;
  return index === '0' ? start : `${start} + ${index}`;
}

/** `memory` as the parameter `p` of a routine, and that routine's name. */
function viaParameter(
  verb: string,
  t: CType,
  memory: Memory,
  index: CType,
): { name: string; p: Memory; declared: string } {
  const name = `${verb}_${memory.space}_${memory.dtype}x${t.lanes}_${index.of(index.scalar, 1)}`;
  return { name, p: { ...memory, name: 'p', isAligned: false }, declared: `${memory.space} ${storedName(memory)} *p` };
}

export function load(t: CType, memory: Memory, index: string): string {
  if (memory.dtype === 'f16') {
    return t.isVector
      ? unpackHalf(t.of('u16'), readVector(t.of('u16'), memory, index))
      : `vload_half(0, ${pointerTo(memory, index)})`;
  }
  const raw = t.isVector ? readVector(rawType(t, memory), memory, index) : `${memory.name}[${index}]`;
  return memory.dtype === 'bool' ? cast(rawType(t, memory), t, raw) : raw;
}

export function store(t: CType, memory: Memory, index: string, value: string): string {
  const raw = rawType(t, memory);
  if (memory.dtype === 'f16') {
    return t.isVector
      ? writeVector(raw, memory, index, packHalf(t, value))
      : `vstore_half_rte(${value}, 0, ${pointerTo(memory, index)})`;
  }
  const stored = memory.dtype === 'bool' ? cast(t, raw, `(${value})`) : value;
  return t.isVector ? writeVector(raw, memory, index, stored) : `${memory.name}[${index}] = ${stored}`;
}

/** A store that passes the caches by, so that the lines need not be read first. Only an aligned vector can do that. */
export function stream(t: CType, memory: Memory, index: string, value: string): string {
  const [name, plain] = [`stream_${t}`, vectorStore(t, 'global')];
  const body = (): string => `
    #ifdef ${t.prelude.native()}
    if ((size_t)p % sizeof(${t}) == 0) __builtin_nontemporal_store(value, (global ${t} *)p);
    else
    #endif
    ${plain}(p, value);`;
  t.prelude.function(name, `void ${name}(global ${t.of(t.scalar, 1)} *p, ${t} value)`, body);
  return `${name}(${bitsAt(memory, index)}, ${value})`;
}

function readVector(t: CType, memory: Memory, index: string): string {
  const start = bitsAt(memory, index);
  return memory.isAligned ? `*(${memory.space} const ${t} *)(${start})` : `${vectorLoad(t, memory.space)}(${start})`;
}

function writeVector(t: CType, memory: Memory, index: string, value: string): string {
  const start = bitsAt(memory, index);
  return memory.isAligned
    ? `*(${memory.space} ${t} *)(${start}) = ${value}`
    : `${vectorStore(t, memory.space)}(${start}, ${value})`;
}

/** A body that reaches the vector at `p` as one unaligned value where the compiler can, and is otherwise `portable`. */
function unalignedAccess(t: CType, qualifiers: string, access: (vector: string) => string, portable: string): string {
  return `
    #ifdef ${t.prelude.native()}
    typedef ${t} __attribute__((aligned(${t.bits / 8}))) unaligned;
    ${access(`*(${qualifiers} unaligned *)p`)}
    #else
    ${portable}
    #endif`;
}

/** PoCL's `vload` reads a vector in pieces, which its compiler takes long to join again. */
export function vectorLoad(t: CType, space: Memory['space']): string {
  const name = `load_${space}_${t}`;
  const qualifiers = space === 'constant' ? space : `const ${space}`;
  return t.prelude.function(name, `${t} ${name}(${qualifiers} ${t.of(t.scalar, 1)} *p)`, () =>
    unalignedAccess(t, qualifiers, (vector) => `return ${vector};`, `return vload${t.lanes}(0, p);`),
  );
}

/** PoCL's `vstore` writes a vector in pieces, and narrow types byte by byte. */
export function vectorStore(t: CType, space: Memory['space']): string {
  const name = `store_${space}_${t}`;
  return t.prelude.function(name, `void ${name}(${space} ${t.of(t.scalar, 1)} *p, ${t} value)`, () =>
    unalignedAccess(t, space, (vector) => `${vector} = value;`, `vstore${t.lanes}(value, 0, p);`),
  );
}

/** Uses Clang's builtin, because every overload of `prefetch` in PoCL 3.1's kernel library is an empty function. */
export function prefetch(prelude: Prelude, memory: Memory, index: string, use: 'load' | 'store'): string {
  // What is to be loaded goes only as far as the second-level cache, and so pushes nothing out of the first.
  const body = (): string => `
    #ifdef ${prelude.native()}
    __builtin_prefetch(p, ${use === 'store' ? 1 : '0, 2'});
    #endif
    return;`;
  const name = prelude.function(`will_${use}`, `void will_${use}(const global void *p)`, body);
  return `${name}(${pointerTo(memory, index)})`;
}

function eachLane(t: CType, memory: Memory, indexAt: (lane: number) => string): string {
  const one = t.of(t.scalar, 1);
  const elements = Array.from({ length: t.lanes }, (_, number) => load(one, memory, indexAt(number)));
  return `${t.scalar === 'bool' ? '-' : ''}(${t})(${elements.join(', ')})`;
}

/** Computed indices are often consecutive, as away from a border or along an antidiagonal, and then one vector load is enough. */
export function gather(t: CType, memory: Memory, index: CType, indices: string): string {
  const { name, p, declared } = viaParameter('gather', t, memory, index);
  const backwards = 'fedcba9876543210'.slice(-t.lanes);
  t.prelude.function(
    name,
    `${t} ${name}(const ${declared}, ${index} i)`,
    () => `
    if (!${any(t.of('bool'), index.asBool(`i != i.s0 + ${ramp(index)}`))}) return ${load(t, p, 'i.s0')};
    if (!${any(t.of('bool'), index.asBool(`i != i.s0 - ${ramp(index)}`))}) return (${load(t, p, `i.s0 - ${t.lanes - 1}`)}).s${backwards};
    return ${eachLane(t, p, (number) => lane('i', number))};`,
  );
  return `${name}(${pointerTo(memory)}, ${indices})`;
}

export function guardedLoad(t: CType, memory: Memory, index: CType, start: string, length: string): string {
  // An aligned vector is wholly inside or wholly outside, as a scalar is.
  const isAligned = t.isVector && memory.isAligned;
  const { name, p, declared } = viaParameter(isAligned ? 'guarded_aligned' : 'guarded', t, memory, index);
  const parameters = `const ${declared}, ${index} i, ${index} length`;
  t.prelude.function(name, `${t} ${name}(${parameters})`, () => {
    if (!t.isVector || isAligned)
      return `return i >= 0 && i < length ? (${load(t, { ...p, isAligned }, 'i')}) : ${t.literal(0)};`;
    const edge = t.prelude.function(
      `${name}_edge`,
      `__attribute__((noinline, cold)) ${t} ${name}_edge(${parameters})`,
      () => `return ${eachLane(t, p, (number) => `clamp(i + ${number}, ${index.literal(0)}, length - 1)`)};`,
    );
    return `
      if (i >= 0 && i <= length - ${t.lanes}) return ${load(t, p, 'i')};
      return ${edge}(p, i, length);`;
  });
  return `${name}(${pointerTo(memory)}, ${start}, ${length})`;
}

export function scatter(t: CType, memory: Memory, index: CType, indices: string, value: string): string {
  const { name, p, declared } = viaParameter('scatter', t, memory, index);
  const element = (number: number): string => `${t.scalar === 'bool' ? '-' : ''}${lane('value', number)}`;
  t.prelude.function(name, `void ${name}(${declared}, ${index} i, ${t} value)`, () =>
    Array.from(
      { length: t.lanes },
      (_, number) => `${store(t.of(t.scalar, 1), p, lane('i', number), element(number))};`,
    ).join('\n'),
  );
  return `${name}(${pointerTo(memory)}, ${indices}, ${value})`;
}

export function atomic(t: CType, op: AtomicOp, memory: Memory, index: string, operands: readonly string[]): string {
  if (t.bits === 64)
    t.prelude.define('int64 atomics', () => '#pragma OPENCL EXTENSION cl_khr_int64_base_atomics : enable');
  return `${t.bits === 64 ? 'atom' : 'atomic'}_${op}((volatile ${memory.space} ${t} *)(${pointerTo(memory, index)}), ${operands.join(', ')})`;
}

/** The first fault wins. The atomic makes sure that no other writes an index beside its check. */
export function report(t: CType, failure: Memory, check: string, index: string): string {
  const name = `report_${t}`;
  const parameters = `global int *failure, ${t} check, ${t.of('i64')} index`;
  t.prelude.function(name, `__attribute__((noinline, cold)) void ${name}(${parameters})`, () => {
    if (t.isVector) {
      const half = t.of(t.scalar, t.lanes / 2);
      return ['lo', 'hi']
        .map((part) => `${report(half, { ...failure, name: 'failure' }, `check.${part}`, `index.${part}`)};`)
        .join('\n');
    }
    return `
      if (check != 0 && atomic_cmpxchg(failure, 0, check) == 0) {
        failure[1] = (int)index;
        failure[2] = (int)(index >> 32);
      }`;
  });
  return `${name}(${failure.name}, ${check}, ${index})`;
}
