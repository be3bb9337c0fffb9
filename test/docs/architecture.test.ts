// The architecture page prints one program at each level. This runs the page's own code, and compares.
import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { compile, printLevel } from '../../src/codegen/compile.js';
import { capture } from '../../src/core/capture.js';
import * as k from '../../src/index.js';
import { nodeOf } from '../../src/ops/arguments/handle.js';
import { printGraph } from '../../src/passes/print.js';
import { TARGETS } from '../codegen/support/targets.js';

const page = readFileSync('docs/architecture.md', 'utf8').replaceAll('\r\n', '\n');
const [section] = page.match(/^## One program at each level\n.*?(?=^## )/ms);
const [program, ...printed] = [...section.matchAll(/^```\w+\n(.*?)\n```$/gms)].map(([, block]) => block);

test('the architecture page shows what the compiler makes of its program', () => {
  const y = new Function('k', `${program.replace(/^import .*/, '')}; return y;`)(k);
  const { graph } = capture([nodeOf(y, 'test')]);
  const [{ kernel }] = compile(graph, TARGETS.gpu).launches;
  const levels = [
    printGraph(graph),
    printLevel('graph', graph, TARGETS.gpu),
    printLevel('nests', graph, TARGETS.gpu),
    kernel.source.slice(kernel.source.indexOf('kernel void')),
  ];
  expect(printed).toEqual(levels.map((level) => level.trim()));
});
