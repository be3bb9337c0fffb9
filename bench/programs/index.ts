import { bfs } from './bfs.js';
import { cg } from './cg.js';
import type { Program } from './common.js';
import { floyd } from './floyd.js';
import { hotspot } from './hotspot.js';
import { knn } from './knn.js';
import { life } from './life.js';
import { lud } from './lud.js';
import { nw } from './nw.js';
import { pagerank } from './pagerank.js';
import { pathfinder } from './pathfinder.js';
import { tridiag } from './tridiag.js';

const ALL = { hotspot, life, cg, floyd, pathfinder, nw, lud, knn, tridiag, bfs, pagerank };

export type ProgramName = keyof typeof ALL;

export const PROGRAMS: Record<ProgramName, Program> = ALL;
