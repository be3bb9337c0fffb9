// Each line with an `error:` comment must fail to compile, with that text in the message.
import * as k from 'kenaz';
import type { NpyWriter } from 'kenaz/io';
import type { World } from 'kenaz/mpi';

const x = k.zeros([2, 3]);
const counts = k.zeros([2, 3], { dtype: 'i32' });
const images = k.zeros([8, 3, 9, 9]);

x.matmul(x); // error: inner sizes differ: 3 and 2
x.matmul(k.zeros([4])); // error: inner sizes differ: 3 and 4
x.matmul(k.tensor(1)); // error: matmul needs operands of rank 1 or more
k.zeros([4, 2, 3]).matmul(k.zeros([5, 3, 2])); // error: sizes do not broadcast: 4 and 5
x.add(k.zeros([2])); // error: sizes do not broadcast: 3 and 2
x.broadcastTo([2, 4]); // error: sizes do not broadcast: 3 and 4
k.map([x, x.transpose()], (a, b) => a.add(b)); // error: sizes do not broadcast: 3 and 2
k.where(x.gt(0), 1, k.zeros([4])); // error: sizes do not broadcast: 3 and 4
k.expr`${x} + ${k.zeros([4])}`; // error: sizes do not broadcast: 3 and 4
x.sum(2); // error: axis 2 is out of range for rank 2
x.max([0, -3]); // error: axis -3 is out of range for rank 2
x.reduce((a, b) => a.add(b), 0, { axis: 5 }); // error: axis 5 is out of range for rank 2
x.transpose([0]); // error: [0] does not name each of the 2 axes
images.conv2d(k.zeros([4, 5, 3, 3])); // error: channels differ: the input has 3 and the filter takes 5
images.conv2d(x); // error: conv2d needs both of rank 2 or both of rank 4, not 4 and 2

x.add(counts); // error: "i32"
x.matmul(counts.transpose()); // error: "i32"
k.concat([x, counts]); // error: "i32"
counts.exp(); // error: FloatDType
counts.softmax(); // error: FloatDType
x.shl(1); // error: IntegerDType
x.take(x); // error: IntegerDType
x.map((v) => v.and(v)); // error: "f32"
x.map((v) => v.add(k.i32(1))); // error: "i32"
x.map((v) => v * 2); // error: arithmetic operation
x.map(async (v) => v); // error: Promise
x.scan((a, b) => a.gt(b), 0); // error: "bool"
k.tabulate([2], (i) => x.at(i)); // error: not assignable
x.sum(0, { keepdims: true }); // error: keepdims
x.conv2d(x, { strides: 2 }); // error: strides
k.zeros([2], { dtype: 'float32' }); // error: "float32"

const row = k.zeros([3]);
const step = k.tensor(0, { dtype: 'i32' });
const first = (a: k.Tensor<'f32', [3]>) => a.slice(0);

k.repeat(2, x, (s) => s.cast('i32')); // error: dtypes differ: f32 and i32
k.repeat(2, x, (s) => s.transpose()); // error: shapes differ: [2, 3] and [3, 2]
k.repeat(2, x, (s) => s.sum(0)); // error: shapes differ: [2, 3] and [3]
k.repeat(2, x, () => 0); // error: '0' is not assignable
k.repeat(2, [x, row], ([a]) => [a]); // error: tuples of 2 and 1
k.repeat(2, [x, row], ([a, b]) => [b, a]); // error: shapes differ
k.repeat(2, { x }, (s) => ({ ...s, row })); // error: only one has the key row
k.repeat(2, { x, row }, (s) => ({ x: s.x })); // error: only one has the key row
k.repeat(2, x, async (s) => s); // error: a tensor or a scalar is needed here
k.repeat(2, step, (s) => s.cast('f32')); // error: dtypes differ: i32 and f32
k.repeat(x.sum(), x, (s) => s); // error: IntegerDType
const same = <T>(s: T): T => s;
const isPositive = (s: typeof x) => s.gt(0);
k.loop(x, isPositive, same); // error: Tensor<"bool", [2, 3]>
x.map((v) => k.repeat(2, { v }, (s) => ({ v: s.v.gt(0) })).v); // error: dtypes differ: f32 and bool
k.mapAccum(row, x, (s, r) => [s.sum(), r]); // error: shapes differ: [3] and []
k.mapAccum(row, x, (s) => s); // error: not assignable
k.vmap(first)(row); // error: not assignable
k.vmap(first)(counts); // error: "i32"
k.vmap(first, { inAxes: 1 })(x); // error: shapes differ: [3] and [2]
k.vmap(first, { inaxes: 1 }); // error: inaxes
x.slice(x.sum()); // error: SliceSpec
x.slice(counts); // error: SliceSpec
x.with([step], k.zeros([2])); // error: sizes do not broadcast: 2 and 3
x.with([step], step); // error: "i32"
k.where(x.gt(0), [x, x], [x]); // error: No overload
k.where(x.gt(0), { a: x }, { a: counts }); // error: No overload
x.topK(1, 2); // error: axis 2 is out of range for rank 2
k.grad((t: typeof x) => t.sum(0)); // error: the result must have rank 0
k.grad((t: k.Tensor) => t.sum())(counts); // error: only floats have derivatives, not i32
k.grad((t: typeof x) => t.sum())(images); // error: not assignable
k.vjp((t) => t.a.sum(), { a: x, b: counts }); // error: only floats have derivatives, not i32
k.vjp((t) => t.sum(0), x)[1](k.zeros([2])); // error: shapes differ: [3] and [2]
k.jvp((t) => t.sum(0), x, x.cast('f64')); // error: dtypes differ: f32 and f64

export const wrongShape: k.Tensor<'f32', [3, 2]> = x; // error: not assignable
export const wrongDType: k.Tensor<'f64', [2, 3]> = k.zeros([2, 3]); // error: not assignable

export function square<M extends number, K extends number>(a: k.Tensor<'f32', [M, K]>) {
  return a.matmul(a); // error: not assignable
}

declare const writer: NpyWriter<'f32', [100, 3]>;
writer.append(counts); // error: dtypes differ: f32 and i32
writer.append(x.transpose()); // error: shapes differ

declare const world: World;
world.allReduce({ x, loss: 1 }, 'sum'); // error: a tensor is needed here
world.allReduce(x, 'mean'); // error: not assignable to parameter of type 'Reduction'
world.allGather([x]); // error: is missing the following properties

k.einsum('ij,jk', x, x); // error: letter 'j' has size 3 in operand 0 and 2 in operand 1
k.einsum('ii', x); // error: letter 'i' has size 2 in operand 0 and 3 in operand 0
k.einsum('ij,jkl', x, x); // error: operand 1 has rank 2, which does not suit its letters
k.einsum('i', x); // error: operand 0 has rank 2, which does not suit its letters
k.einsum('ij->k', x); // error: letter 'k' of the result is in no operand
k.einsum('ij->ii', x); // error: 'i' is in the result twice
k.einsum('i1', x); // error: operand 0 has '1', which is not a letter
k.einsum('ij->i,j', x); // error: the result has ',', which is not a letter
k.einsum('...i...', x); // error: operand 0 has '...' twice
k.einsum('...i->i', x); // error: the result has no '...'
k.einsum('...,...', x, x.transpose()); // error: the axes for '...' in operands 0 and 1 do not broadcast
k.einsum('ij,jk', x); // error: there are terms for 2 operands, and the call has 1
k.einsum('ij,ij', x, counts); // error: dtypes differ: f32 and i32
k.einsum('ij', x.gt(0)); // error: NumericDType
images.conv(k.zeros([4, 5, 3, 3])); // error: channels differ: the input has 3 and the filter takes 5
images.conv(k.zeros([3, 3, 3, 4]), { layout: 'channelsLast' }); // error: the input has 9 and the filter takes 3
images.convTranspose(k.zeros([4, 3, 3, 3])); // error: channels differ: the input has 3 and the filter takes 4
images.conv(k.zeros([4, 3, 3])); // error: a convolution needs both of rank 3, 4 or 5, not 4 and 3
x.median(2); // error: axis 2 is out of range for rank 2
x.split(2, 2); // error: axis 2 is out of range for rank 2
k.rfft(x, -3); // error: axis -3 is out of range for rank 2
k.rfft(counts); // error: FloatDType
counts.logSumExp(); // error: FloatDType
x.slice(0).searchSorted(counts); // error: "i32"
x.reduceSegments(x.slice(0), (a, b) => a.add(b), 0); // error: IntegerDType
