// Each `ts` block of the manual is a whole program. A comment at the end of a line can claim one of these:
//   x.item(); // → 3               what it prints as, spaces aside, with … for any text
//   x.item(); // throws SHAPE      the code of its error
//   x.foo();  // compile error: …  part of tsc's message; the line is not run
import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { basename, join, resolve } from 'node:path';
import { inspect } from 'node:util';
import * as k from 'kenaz';
import { afterAll, describe, expect, test, vi } from 'vitest';
import { typeCheck } from '../types/check.js';
import { pages } from './pages.js';

const COMPILE_ERROR = /^.*\/\/ compile error: (.*)$/gm;
const SHOWS = /^ *(?:console\.log\((.*)\)|(.*)); +\/\/ → (.*)$/gm;
const THROWS = /^ *(.*); +\/\/ throws (\w+).*$/gm;

const samples = pages
  .flatMap((page) => page.samples)
  .map((sample) => ({ ...sample, name: `${basename(sample.path, '.md')}-${sample.line}` }));

// Within the project, so that the samples find its packages.
mkdirSync('out', { recursive: true });
const [root, folder] = [process.cwd(), resolve(mkdtempSync('out/samples-'))];
afterAll(() => rmSync(folder, { recursive: true }));

for (const { name, code } of samples) writeFileSync(join(folder, `${name}.ts`), code);
writeFileSync(join(folder, 'tsconfig.json'), '{ "extends": "../../test/types/tsconfig.json", "include": ["*.ts"] }');
const faults = typeCheck(folder);

function withClaimsChecked(code) {
  return code
    .replace(COMPILE_ERROR, '')
    .replace(SHOWS, (_, logged, value, text) => `claims.shows([${logged ?? value}], ${JSON.stringify(text)});`)
    .replace(THROWS, (_, action, errorCode) => `await claims.throws(async () => ${action}, '${errorCode}');`);
}

const squeezed = (text) => text.replace(/\s/g, '');

vi.stubGlobal('claims', {
  shows(values, text) {
    const parts = squeezed(text).replace(/[^\w…]/g, '\\$&');
    const shown = values.map((value) => (typeof value === 'string' ? value : inspect(value))).join();
    expect(squeezed(shown).replaceAll("'", '')).toMatch(
      new RegExp(`^${parts.replaceAll("\\'", '').replaceAll('…', '.*')}$`),
    );
  },
  throws: (action, code) => expect(action()).rejects.toMatchObject({ code }),
});
vi.spyOn(console, 'log').mockImplementation((...values) => void inspect(values));

test('the samples are compiled against sound declarations', () => {
  expect(faults.filter(({ file }) => !file.includes(basename(folder)))).toEqual([]);
});

describe.each(samples)('$path:$line', ({ name, code }) => {
  test('compiles, except for the errors that it claims', () => {
    const claimed = [...code.matchAll(COMPILE_ERROR)].map((match) => ({
      line: code.slice(0, match.index).split('\n').length,
      message: expect.stringContaining(match[1]),
    }));
    expect(faults.filter(({ file }) => basename(file) === `${name}.ts`)).toMatchObject(claimed);
  });

  test('runs, and gives what it claims', async () => {
    k.configure({ device: 'opencl', schedule: 'auto', memory: 'auto', memoryLimit: Infinity, debug: false });
    const program = join(folder, `${name}.checked.ts`);
    writeFileSync(program, withClaimsChecked(code));
    process.chdir(mkdtempSync(join(folder, 'files-')));
    try {
      await import(program);
    } finally {
      process.chdir(root);
    }
  });
});
