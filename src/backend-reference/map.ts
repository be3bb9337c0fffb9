import { DTYPES, elementOf } from '../core/dtype.js';
import type { Lambda } from '../core/expr.js';
import type { StepOf } from '../core/graph.js';
import { LambdaInterpreter, type Operands } from './lambda.js';
import { forEachRow, type Layout } from './layout.js';
import { broadcast, dense, readerOf, type Strided } from './strided.js';

export function map({ body, shape }: StepOf<'map'>, operands: Operands): Strided[] {
  const given = body.parameters.map((_, nth) => broadcast(operands.inputs[nth], shape));
  const view = asView(body, given[0]);
  if (view) return [view];

  const evaluator = new LambdaInterpreter(body, operands);
  const sources = given.map((array, nth) => ({
    layout: array as Layout,
    register: evaluator.registerOf(body.parameters[nth]),
    read: readerOf(array),
    poisoned: array.store.isPoisoned ? array.store : undefined,
  }));
  // An index is an operand whose cell is its value.
  for (const expr of body.exprs) {
    if (expr.kind !== 'index') continue;
    const layout = { offset: 0, strides: shape.map((_, axis) => (axis === expr.axis ? 1 : 0)) };
    const read = (cell: number) => elementOf(expr.dtype, cell);
    sources.push({ layout, register: evaluator.registerOf(expr), read, poisoned: undefined });
  }

  // Along an axis where no operand changes, nor does the result.
  const layouts = sources.map(({ layout }) => layout);
  const varying = shape.map((size, axis) => (layouts.some(({ strides }) => strides[axis]) ? size : Math.min(size, 1)));
  const outputs = body.results.map(({ dtype }) => dense(dtype, varying));
  const results = body.results.map((result) => evaluator.registerOf(result));
  let target = 0;
  forEachRow(varying, layouts, (starts, steps, length) => {
    for (let position = 0; position < length; position++, target++) {
      for (let nth = 0; nth < sources.length; nth++) {
        const { register, read, poisoned } = sources[nth];
        const cell = starts[nth] + position * steps[nth];
        register.value = read(cell);
        if (poisoned) register.miss = poisoned.missAt(cell);
      }
      evaluator.run();
      for (let nth = 0; nth < results.length; nth++) {
        outputs[nth].store.set(target, results[nth].value);
        outputs[nth].store.poison(target, results[nth].miss);
      }
    }
  });
  return outputs.map((output) => broadcast(output, shape));
}

/** A bitcast or a widening cast needs no memory of its own: summing bytes as `i64` would take eight times theirs. */
function asView({ parameters, results }: Lambda, operand: Strided | undefined): Strided | undefined {
  const [{ kind, dtype, args }] = results;
  if (!operand || results.length > 1 || args[0] !== parameters[0]) return undefined;
  if (operand.dtype !== operand.store.dtype) return undefined;
  if (kind === 'bitcast') return { ...operand, dtype, store: operand.store.viewAs(dtype) };
  return kind === 'cast' && DTYPES[dtype].bytes > DTYPES[operand.dtype].bytes ? { ...operand, dtype } : undefined;
}
