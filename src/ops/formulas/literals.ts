import { type Constant, constant } from './constants.js';

const digits = (digit: string): string => `${digit}(?:_?${digit})*`;
const DECIMAL = digits('\\d');
const INTEGER = `0x${digits('[\\da-f]')}|0o${digits('[0-7]')}|0b${digits('[01]')}|${DECIMAL}`;
const FLOAT = `(?:${DECIMAL}(?:\\.(?:${DECIMAL})?)?|\\.${DECIMAL})(?:e[+-]?${DECIMAL})?`;
const LITERAL = new RegExp(`^(?:(?:${INTEGER})n?|${FLOAT})(?![\\w$.])`, 'i');

/** The value of a literal such as `0xff` or `1.5e20`, if it is a whole number. */
function wholeValueOf(text: string): bigint | undefined {
  if (/^0[xob]/i.test(text)) return BigInt(text);
  const [mantissa, exponent = '0'] = text.split(/e/i);
  const [before, after = ''] = mantissa.split('.');
  const [significand, shift] = [BigInt(before + after), BigInt(exponent) - BigInt(after.length)];
  if (shift >= 0n) return significand * 10n ** shift;
  return significand % 10n ** -shift === 0n ? significand / 10n ** -shift : undefined;
}

/** The JS numeric literal that `text` starts with, if any. Unlike JS, it keeps every digit of a large whole number. */
export function readNumber(text: string): { length: number; value: Constant } | undefined {
  const [source] = LITERAL.exec(text) ?? [];
  if (!source || source.endsWith('N')) return undefined;
  const [{ length }, plain] = [source, source.replaceAll('_', '')];
  if (plain.endsWith('n')) return { length, value: constant(BigInt(plain.slice(0, -1))) };
  const rounded = Number(plain);
  const exact = rounded > Number.MAX_SAFE_INTEGER && Number.isFinite(rounded) ? wholeValueOf(plain) : undefined;
  return { length, value: { ...constant(rounded), value: exact ?? rounded } };
}
