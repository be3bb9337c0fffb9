import { existsSync } from 'node:fs';
import { posix } from 'node:path';
import { expect, test } from 'vitest';
import { pages } from './pages.js';

/** The anchors that GitHub gives to the headings of a page. */
function anchorsOf(path) {
  const headings = pages.find((page) => page.path === path)?.prose.match(/(?<=^#+ ).*/gm) ?? [];
  return headings.map((heading) =>
    heading
      .toLowerCase()
      .replace(/[^\p{L}\d _-]/gu, '')
      .replaceAll(' ', '-'),
  );
}

function targetsOf({ path, prose }) {
  const links = prose.replace(/`+[^`\n]*`+/g, '').match(/(?<=\]\(|src=")[^)"\s]+/g) ?? [];
  return links
    .filter((link) => !/^\w+:/.test(link))
    .map((link) => link.split('#'))
    .map(([file, anchor]) => ({ file: file ? posix.join(posix.dirname(path), file) : path, anchor }));
}

test.each(pages)('each link in $path leads somewhere', (page) => {
  const isBroken = ({ file, anchor }) => !existsSync(file) || (anchor && !anchorsOf(file).includes(anchor));
  expect(targetsOf(page).filter(isBroken)).toEqual([]);
});

test('the README links to every page', () => {
  const linked = pages.filter(({ path }) => path === 'README.md').flatMap(targetsOf);
  const unlinked = pages.filter(({ path }) => path.startsWith('docs/') && !linked.some(({ file }) => file === path));
  expect(unlinked.map(({ path }) => path)).toEqual([]);
});
