// Runs the programs that its parent sends. It is a process of its own so that a crash or a hang has a witness. Each
// verdict goes to standard error, where it follows whatever the driver said of that program.
import { writeSync } from 'node:fs';
import type { Program } from '../generator/programs.js';
import { assertAgrees } from './agree.js';

process.on('message', async ({ setup, source }: Program) => {
  const verdict = await assertAgrees(setup, new Function(`return ${source}`)()).then(
    (evidence) => ({ evidence }),
    (error) => ({ fault: String(error).slice(0, 2000) }),
  );
  writeSync(2, `\nverdict: ${JSON.stringify(verdict)}\n`);
});
