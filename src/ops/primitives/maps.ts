import type { Device } from '../../core/device.js';
import { DTYPES, type DType, type Element } from '../../core/dtype.js';
import type { ElementwiseOp } from '../../core/elementwise.js';
import {
  apply,
  bitcast,
  cast,
  checked,
  type Expr,
  indexAlong,
  indexDTypeFor,
  type Lambda,
  lambda,
  literal,
  uniformAt,
  variable,
} from '../../core/expr.js';
import { type Node, outputsOf } from '../../core/node.js';
import type { Shape } from '../../core/shape.js';
import { broadcastShapes } from '../arguments/checks.js';
import type { Uniform } from '../arguments/elements.js';

export type MapOperand = Node | Uniform;

export function isNode(operand: MapOperand): operand is Node {
  return 'source' in operand;
}

interface MapSettings {
  /** By default, what the operands broadcast to. */
  readonly shape?: Shape;
  readonly device?: Device;
  /** Inputs for `read` expressions, numbered after the operands that are nodes. */
  readonly tables?: readonly Node[];
}

/** The bodies of one name, as a trie by their operands. That is quicker to search than a key is to build. */
interface Bodies {
  body: Lambda | undefined;
  readonly next: Map<string | number, Bodies>;
}

/** The library has a fixed set of bodies and dtypes, so this cache needs no limit. */
const allBodies: Bodies = { body: undefined, next: new Map() };
const NO_UNIFORMS: readonly Element[] = [];
const UNIFORM_KEYS = Object.fromEntries(Object.keys(DTYPES).map((dtype) => [dtype, `#${dtype}`]));

function below({ next }: Bodies, key: string | number): Bodies {
  let found = next.get(key);
  if (!found) {
    found = { body: undefined, next: new Map() };
    next.set(key, found);
  }
  return found;
}

function bodyFor(operands: readonly MapOperand[], build: (...operands: Expr[]) => readonly Expr[]): Lambda {
  let slot = 0;
  const exprs = operands.map((operand) =>
    isNode(operand) ? variable(operand.dtype) : uniformAt(operand.dtype, slot++),
  );
  return lambda(
    exprs.filter((expr) => expr.kind === 'variable'),
    build(...exprs),
  );
}

/** A map whose body is the library's own. `name` and the operands' dtypes determine the body, which is built once. */
export function sharedMaps(
  name: string,
  operands: readonly MapOperand[],
  build: (...operands: Expr[]) => readonly Expr[],
  { shape, device, tables }: MapSettings = {},
): Node[] {
  const inputs = operands.filter(isNode);
  let uniforms = NO_UNIFORMS;
  let bodies = below(allBodies, name);
  for (const operand of operands) {
    if (!isNode(operand)) uniforms = uniforms.length === 0 ? [operand.value] : [...uniforms, operand.value];
    bodies = below(bodies, isNode(operand) ? operand.dtype : UNIFORM_KEYS[operand.dtype]);
  }
  shape ??= broadcastShapes(
    name,
    inputs.map((input) => input.shape),
  );
  for (const table of tables ?? []) {
    inputs.push(table);
    bodies = below(below(bodies, table.shape.length), table.dtype);
  }
  bodies.body ??= bodyFor(operands, build);
  return outputsOf({ kind: 'map', inputs, uniforms, shape, body: bodies.body }, device);
}

/** `sharedMaps` with one result. */
export function sharedMap(
  name: string,
  operands: readonly MapOperand[],
  build: (...operands: Expr[]) => Expr,
  settings?: MapSettings,
): Node {
  return sharedMaps(name, operands, (...exprs) => [build(...exprs)], settings)[0];
}

export function elementwise(op: ElementwiseOp, ...operands: MapOperand[]): Node {
  return sharedMap(op, operands, (...exprs) => apply(op, ...exprs));
}

export function castTo(node: Node, dtype: DType): Node {
  return node.dtype === dtype ? node : sharedMap(`cast to ${dtype}`, [node], (x) => cast(x, dtype));
}

export function bitcastTo(node: Node, dtype: DType): Node {
  return node.dtype === dtype ? node : sharedMap(`bitcast to ${dtype}`, [node], (x) => bitcast(x, dtype));
}

/** One value everywhere. */
export function filled(shape: Shape, value: Uniform, device?: Device): Node {
  return sharedMap('full', [value], (x) => x, { shape, device });
}

/** Zeros or ones as a literal, which passes can simplify, and not as a uniform. */
export function constant(shape: Shape, dtype: DType, value: 0 | 1, device?: Device): Node {
  return sharedMap(`${dtype} ${value}`, [], () => literal(dtype, value), { shape, device });
}

/** Each element's position along `axis`, as `i32` where that suffices. */
export function positions(shape: Shape, axis: number, device?: Device): Node {
  const dtype = indexDTypeFor(shape[axis]);
  return sharedMap(`${dtype} positions along ${axis}`, [], () => indexAlong(axis, dtype), { shape, device });
}

/** Counts of up to `most`, as `i32`. Where one could be too large for that, they are made in `i64` and checked. */
export function counted(caller: string, most: number, count: (dtype: 'i32' | 'i64') => Node): Node {
  if (indexDTypeFor(most) === 'i32') return count('i32');
  return sharedMap(`${caller} count`, [count('i64')], (wide) => cast(checked(wide, { kind: 'count', caller }), 'i32'));
}
