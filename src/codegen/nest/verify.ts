// Checks that a nest is well typed and closed, as every pass must leave it. It throws an `AssertionError`.
import { ok } from 'node:assert';
import { verifyApplication, verifyExpression, verifySameDTypes } from '../../core/type-rules.js';
import type { Binding } from './index-expr.js';
import { type Nest, rootsOf } from './nest.js';
import { type Operator, type Term, termsOf } from './term.js';

function verifyTerm(term: Term): void {
  verifyExpression(term);
  const operands = term.args.map(({ dtype }) => dtype);
  if (term.kind === 'product') verifyApplication('mul', operands, term.dtype);
  if (term.kind === 'report') verifySameDTypes(term.args, [term, { dtype: 'i32' }, { dtype: 'i64' }], 'a report');
  if (term.kind === 'load') verifySameDTypes([term], [term.buffer], 'a load');
  if (term.kind === 'fold') verifyOperator(term.operator, term.args);
}

function verifyOperator({ left, right, combined, neutral }: Operator, elements: readonly Term[]): void {
  for (const part of [left, right, combined, neutral]) verifySameDTypes(part, elements, 'an operator');
  const own = new Set<Binding>([...left, ...right]);
  for (const { free } of combined) for (const binding of free) ok(own.has(binding), 'an operator is not closed');
  termsOf(combined).forEach(verifyTerm);
}

export function verifyNest(nest: Nest): void {
  const roots = rootsOf(nest);
  termsOf(roots).forEach(verifyTerm);
  const bound = new Set<Binding>([
    ...nest.domain,
    ...('along' in nest ? [nest.along] : []),
    ...(nest.kind === 'scan' ? nest.running : []),
  ]);
  for (const { free } of [...roots, ...nest.stores.map(({ index }) => index)]) {
    for (const binding of free) ok(bound.has(binding), 'a term depends on something that the nest does not set');
  }
  const stored = nest.stores.map(({ value }) => value);
  if ('operator' in nest) verifyOperator(nest.operator, nest.kind === 'scan' ? nest.elements : stored);
  if (nest.kind === 'scatter') verifySameDTypes([nest.guard], [{ dtype: 'bool' }], 'a guard');
  if (nest.kind === 'scatter' && nest.combine) verifyOperator(nest.combine, stored);
  const buffers = nest.stores.map(({ buffer }) => buffer);
  if (nest.kind !== 'sort') verifySameDTypes(stored, buffers, 'a store');
}
