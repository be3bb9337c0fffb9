import { readFileSync } from 'node:fs';
import { posix } from 'node:path';
import * as k from 'kenaz';
import { expect, test } from 'vitest';
import { ELEMENTWISE } from '../../src/core/elementwise.js';
import { pages } from './pages.js';

const read = (path) => readFileSync(path, 'utf8');

/** Each name that a module exports, with the file that declares it. */
function exportsOf(path) {
  const text = read(path);
  const from = (specifier) => posix.join(posix.dirname(path), specifier).replace(/js$/, 'ts');
  const own = [...text.matchAll(/^export (?:async )?(?:function|const|class|interface|type) (\w+)/gm)];
  const passedOn = [...text.matchAll(/^export (?:type )?(?:\{([^}]*)\}|\* as \w+) from '(.*)'/gm)];
  return [
    ...own.map(([, name]) => ({ name, path })),
    ...passedOn.flatMap(([, list, specifier]) =>
      exportsOf(from(specifier)).filter(({ name }) => !list || list.split(/\W+/).includes(name)),
    ),
  ];
}

/** The names that `declaration` finds in `text`, but never right after a doc comment. */
function uncommented(text, declaration) {
  const matches = [...text.replace(/^ *\/\/.*\n/gm, '').matchAll(new RegExp(`(\\*/\\s*)?${declaration.source}`, 'gm'))];
  const commented = matches.filter((match) => match[1]).map((match) => match[2]);
  return matches.map((match) => match[2]).filter((name) => !commented.includes(name));
}

const MEMBER = /^ {2}(?!constructor|static)(?:(?:readonly|get|async|override) )*(\w+)\??[(<:]/;

const exported = ['src/index.ts', 'src/io/index.ts', 'src/mpi/index.ts', 'src/testing/index.ts'].flatMap(exportsOf);
const members = [k.Tensor, k.Scalar].flatMap(({ prototype }) => Object.getOwnPropertyNames(prototype));

test('the search of the source finds every export', () => {
  const { random, linalg, ...others } = k;
  const values = [others, random, linalg].flatMap(Object.keys);
  expect(exported.map(({ name }) => name)).toEqual(expect.arrayContaining(values));
});

test('each public name has a doc comment', () => {
  const lacking = exported.flatMap(({ name, path }) => {
    const text = read(path);
    const bodies = text.match(new RegExp(`^export (class|interface) ${name}\\b[^{]*\\{$.*?^\\}`, 'gms')) ?? [];
    return [
      ...uncommented(text, new RegExp(`^export [a-z ]+ (${name})\\b`)),
      ...bodies.flatMap((body) => uncommented(body, MEMBER).map((member) => `${name}.${member}`)),
    ];
  });
  const operations = uncommented(read('src/core/elementwise.ts'), MEMBER).filter((name) => name in ELEMENTWISE);
  expect([...lacking, ...operations]).toEqual([]);
});

test('the API page has each public name', () => {
  const { prose } = pages.find(({ path }) => path === 'docs/api.md');
  const words = new Set(prose.match(/(`+).+?\1/g).flatMap((code) => code.split(/\W+/)));
  const names = [...exported.map(({ name }) => name), ...members];
  expect(names.filter((name) => name !== 'constructor' && !words.has(name))).toEqual([]);
});
