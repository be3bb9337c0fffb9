import jsep from 'jsep';
import { type ErrorCode, KenazError } from '../../core/errors.js';
import { isError } from '../arguments/builtins.js';
import { type Constant, constant } from './constants.js';
import { readNumber } from './literals.js';

/** A formula, with each operator and call as the name of what it does. `at` is its place in the text. */
export type Formula = { readonly at: number } & (
  | { readonly kind: 'constant'; readonly value: Constant | boolean }
  | { readonly kind: 'operand'; readonly position: number }
  | { readonly kind: 'call'; readonly name: string; readonly args: readonly Formula[] }
  /** `&&`, `||` and `!`, which take only `bool`. */
  | { readonly kind: 'logic'; readonly name: string; readonly args: readonly Formula[] }
);

export interface Template {
  /** The formula with `$0`, `$1` and so on in place of its operands. */
  readonly text: string;
  readonly formula: Formula;
}

const BINARY = new Map(
  Object.entries({
    ...{ '+': 'add', '-': 'sub', '*': 'mul', '/': 'div', '%': 'rem', '**': 'pow' },
    ...{ '==': 'eq', '===': 'eq', '!=': 'ne', '!==': 'ne', '<': 'lt', '<=': 'le', '>': 'gt', '>=': 'ge' },
    ...{ '&': 'and', '&&': 'and', '|': 'or', '||': 'or', '^': 'xor', '<<': 'shl', '>>': 'shr' },
  }),
);
const UNARY = new Map(Object.entries({ '-': 'neg', '!': 'not', '~': 'not' }));
const LOGICAL = ['&&', '||', '!'];
const CONSTANTS = new Map(Object.entries({ PI: Math.PI, E: Math.E, Infinity: 1 / 0, NaN: Number.NaN }));

/** An error that shows the line of `text` with a mark under `at`. */
export function errorAt(code: ErrorCode, message: string, text: string, at: number): KenazError {
  const before = text.slice(0, at).split('\n').at(-1) ?? '';
  const [after] = text.slice(at).split('\n');
  return new KenazError(code, `expr: ${message}\n  ${before}${after}\n  ${before.replace(/[^\t]/g, ' ')}^`);
}

/** Where a token lies: `after` is the end of whatever came before it. */
interface Place {
  readonly after: number;
  readonly start: number;
  readonly isGrouped: boolean;
}

interface Parsed {
  readonly tree: jsep.Expression;
  readonly places: Map<jsep.Expression, Place>;
  readonly numbers: Map<jsep.Expression, Constant>;
}

type Parser = jsep.HookScope & { parse(): jsep.Expression; gobbleNumericLiteral(): jsep.Expression };
const { Jsep } = jsep as unknown as { Jsep: new (text: string) => Parser };

/** jsep keeps no positions, and reads only decimal doubles. Its hooks are global, so this wraps one parser's methods. */
function parseWithPlaces(text: string): Parsed {
  const places = new Map<jsep.Expression, Place>();
  const parser = new Jsep(text);
  const numbers = new Map<jsep.Expression, Constant>();
  parser.gobbleNumericLiteral = () => {
    const { length, value } = readNumber(text.slice(parser.index)) ?? parser.throwError('This number is malformed');
    const token = { type: 'Literal' };
    parser.index += length;
    numbers.set(token, value);
    return token;
  };
  const gobbleToken = parser.gobbleToken.bind(parser);
  parser.gobbleToken = () => {
    const after = parser.index;
    parser.gobbleSpaces();
    const start = parser.index;
    const token = gobbleToken();
    if (token) places.set(token, { after, start: places.get(token)?.start ?? start, isGrouped: text[start] === '(' });
    return token;
  };
  try {
    return { tree: parser.parse(), places, numbers };
  } catch (error) {
    if (!(isError(error) && 'description' in error)) throw error;
    throw errorAt('VALUE', `${error.description}. Write the formula as in JS.`, text, parser.index);
  }
}

export function parse(strings: readonly string[]): Template {
  const operandsAt = new Map<number, number>();
  const text = strings.reduce((soFar, piece, nth) => {
    operandsAt.set(soFar.length, nth - 1);
    return `${soFar}$${nth - 1}${piece}`;
  });
  const { tree, places, numbers } = parseWithPlaces(text);
  const placeOf = (node: jsep.Expression): Place => {
    const first = (node.left ?? node.test) as jsep.Expression | undefined;
    return places.get(node) ?? (first ? placeOf(first) : { after: 0, start: 0, isGrouped: false });
  };
  const refuse = (at: number, message: string): never => {
    throw errorAt('VALUE', message, text, at);
  };
  const operation = (at: number, operator: string, names: Map<string, string>, args: jsep.Expression[]): Formula => {
    const name = names.get(operator) ?? refuse(at, `there is no operator ${operator}. Call an operation by its name.`);
    return { kind: LOGICAL.includes(operator) ? 'logic' : 'call', at, name, args: args.map(convert) };
  };

  function convert(expression: jsep.Expression): Formula {
    const node = expression as jsep.CoreExpression;
    const at = placeOf(node).start;
    switch (node.type) {
      case 'Literal': {
        const value = typeof node.value === 'boolean' ? node.value : numbers.get(node);
        if (value === undefined) break;
        return { kind: 'constant', at, value };
      }
      case 'Identifier': {
        const position = operandsAt.get(at);
        if (position !== undefined && node.name === `$${position}`) return { kind: 'operand', at, position };
        const value = CONSTANTS.get(node.name) ?? refuse(at, `${node.name} is unknown. Pass it as \${${node.name}}.`);
        return { kind: 'constant', at, value: constant(value) };
      }
      case 'UnaryExpression':
        return node.operator === '+' ? convert(node.argument) : operation(at, node.operator, UNARY, [node.argument]);
      case 'BinaryExpression':
        if (node.operator === '**' && node.left.type === 'UnaryExpression' && !placeOf(node.left).isGrouped) {
          refuse(at, 'a sign before ** is ambiguous, as in JS. Write -(a ** b) or (-a) ** b.');
        }
        return operation(placeOf(node.right).after - node.operator.length, node.operator, BINARY, [
          node.left,
          node.right,
        ]);
      case 'ConditionalExpression':
        return { kind: 'call', at, name: 'where', args: [node.test, node.consequent, node.alternate].map(convert) };
      case 'CallExpression':
        if (node.callee.type !== 'Identifier') break;
        return { kind: 'call', at, name: String(node.callee.name), args: node.arguments.map(convert) };
      case 'Compound':
        if (node.body.length > 1) refuse(placeOf(node.body[1]).start, 'a second formula starts here. Add an operator.');
    }
    return refuse(at, 'this is not a formula. Use numbers, operands, operators, ?: and calls such as exp(…).');
  }
  return { text, formula: convert(tree) };
}
