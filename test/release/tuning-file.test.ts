// Tuning files that version 0.1.0 may have written. This is frozen data: never derive it from the source's tables.
import { expect, onTestFinished, test, vi } from 'vitest';
import { loadTuning } from '../../src/backend-opencl/tuning-file.js';
import { folderWith } from '../runtime/support/processes.js';

const DEVICE = { name: 'Iris® Xe', platform: 'A platform', driver: '1.0' };
const PATH = 'tuning/v1-9dec96c230cc9808ff31e8cbfd02f169.json';

const ALLOWED = {
  itemsPerUnit: [2, 8, 32],
  vectorsInFlight: [2, 4, 8],
  transposeBlock: [64, 128, 256, 512],
  panelVectors: [2, 3, 4],
  panelDepth: [256, 512, 1024],
  groupSize: [64, 128, 256],
  groupsPerUnit: [2, 8, 32],
  transposeTile: [16, 32, 64],
  tilePadding: [0, 1],
  registerTile: [2, 4, 8],
  tileDepth: [0, 8, 16, 32],
  stencilResults: [1, 2, 4, 8],
  filtersInLocal: [0, 1],
};

test.each([0, 1, 2, 3])('a version 1 file with value %i of every parameter is read whole', (nth) => {
  const warn = vi.spyOn(process, 'emitWarning').mockImplementation(() => {});
  onTestFinished(() => warn.mockRestore());
  const parameters = Object.fromEntries(Object.entries(ALLOWED).map(([name, all]) => [name, all[nth % all.length]]));
  const folder = folderWith({ [PATH]: `${JSON.stringify({ version: 1, ...DEVICE, parameters }, null, 2)}\n` });
  expect(loadTuning(folder, DEVICE)).toMatchObject(parameters);
  expect(warn).not.toHaveBeenCalled();
});
