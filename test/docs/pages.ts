import { readdirSync, readFileSync } from 'node:fs';

const FENCE = /^```(\w*)\n(.*?)^```$/gms;

/** Each page of the manual: its text without the fenced blocks, and the `ts` blocks. */
export const pages = [...readdirSync('.'), ...readdirSync('docs').map((name) => `docs/${name}`)]
  .filter((path) => path.endsWith('.md'))
  .map((path) => {
    const text = readFileSync(path, 'utf8').replaceAll('\r\n', '\n');
    const samples = [...text.matchAll(FENCE)]
      .filter(([, language]) => language === 'ts')
      .map((match) => ({ path, line: text.slice(0, match.index).split('\n').length, code: match[2] }));
    return { path, prose: text.replace(FENCE, ''), samples };
  });
