import { CONTENDERS } from './contest.js';
import { figure } from './format.js';
import type { Report } from './report.js';
import { standingOf } from './standing.js';

const [WIDTH, LEFT, RIGHT, TOP, ROW] = [820, 110, 530, 64, 24];

/** A bar for each workload: how many times faster than the fastest peer, on a logarithmic scale. */
export function chartOf({ rows }: Report): string {
  const bars = rows.flatMap((row) => {
    const standing = standingOf(row.entries);
    return standing ? [{ ...row, ...standing }] : [];
  });
  const powers = bars.map(({ ratio }) => Math.log2(ratio));
  const [low, high] = [Math.floor(Math.min(-1, ...powers)), Math.ceil(Math.max(1, ...powers))];
  const xOf = (ratio: number): number => Math.round(LEFT + ((RIGHT - LEFT) * (Math.log2(ratio) - low)) / (high - low));
  const bottom = TOP + ROW * bars.length;
  const text = (x: number, y: number, anchor: string, content: string, style = ''): string =>
    `<text x="${x}" y="${y}" text-anchor="${anchor}"${style}>${content}</text>`;

  const grid = Array.from({ length: high - low + 1 }, (_, nth) => low + nth).flatMap((power) => [
    `<path d="M${xOf(2 ** power)} ${TOP}V${bottom}" stroke="${power === 0 ? '#444' : '#ddd'}"/>`,
    text(xOf(2 ** power), TOP - 8, 'middle', power < 0 ? `1/${2 ** -power}` : `${2 ** power}×`),
  ]);
  const marks = bars.flatMap(({ workload, entries, peer, ratio, verdict }, nth) => {
    const y = TOP + ROW * nth;
    const [from, to] = [xOf(Math.min(1, ratio)), xOf(Math.max(1, ratio))];
    const [ours, theirs] = [entries.kenaz, entries[peer]].map((entry) => figure(entry?.timing?.medianMs));
    return [
      text(LEFT - 10, y + 16, 'end', workload),
      `<rect x="${from}" y="${y + 4}" width="${to - from}" height="16" fill="${verdict === 'win' ? '#d9620f' : '#8a94a0'}"/>`,
      text(
        to + 6,
        y + 16,
        'start',
        `${ratio.toFixed(ratio < 10 ? 2 : 0)}×${verdict === 'tie' ? ', a tie' : ''}`,
        ' font-weight="bold"',
      ),
      text(RIGHT + 52, y + 16, 'start', `${ours} ms; ${CONTENDERS[peer]} ${theirs} ms`, ' fill="#666"'),
    ];
  });
  return [
    `<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 ${WIDTH} ${bottom + 16}" font-family="sans-serif" font-size="12">`,
    `<title>Speed of Kenaz against the fastest peer</title>`,
    `<rect width="100%" height="100%" fill="#fff"/>`,
    text(16, 26, 'start', 'Speed of Kenaz against the fastest peer on each workload', ' font-size="16"'),
    ...grid,
    ...marks,
    '</svg>\n',
  ].join('\n');
}
