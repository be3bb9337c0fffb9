import fc from 'fast-check';
import * as k from '../../../src/index.js';
import { skeletonsOf, TARGETS } from '../../codegen/support/targets.js';
import { OCLGRIND, UNOPTIMISED } from '../../drivers/support/oclgrind.js';
import { type Program, ProgramArbitrary, type Scope, snippetOf } from '../generator/programs.js';
import type { Evidence } from './agree.js';
import { planOfSource } from './planning.js';
import { Runner } from './runner.js';

const ALL_SIZES: Scope['sizes'] = [
  [2, 100],
  [4, 2000],
  [4, 12_000],
  [1.5, 70_000],
  [0.5, 300_000],
];

/** Where programs run. A simulator gets small ones, and the rest some that are large enough for every schedule. */
export const VENUES = {
  driver: { env: {}, sizes: ALL_SIZES },
  wasm: { env: { KENAZ_DEVICE: 'wasm' }, sizes: ALL_SIZES },
  oclgrind: {
    env: { ...OCLGRIND, ...UNOPTIMISED },
    sizes: [
      [5, 60],
      [4, 200],
      [1, 700],
      [0.05, 5000],
    ],
  },
} satisfies Record<string, { env: object; sizes: Scope['sizes'] }>;

export type Venue = keyof typeof VENUES;

export interface CampaignOptions {
  readonly f64?: boolean;
  readonly nesting?: Scope['nesting'];
  /** How long a program may take before it counts as a hang. */
  readonly patienceSeconds?: number;
  /** How long to go on shrinking a failure. */
  readonly shrinkSeconds?: number;
}

/** Tries one program for each seed, and keeps the totals. */
export class Campaign {
  readonly totals = { programs: 0, operations: 0, failed: 0, missed: 0, exact: 0, bounded: 0, unknown: 0 };
  /** How many kernels each skeleton gave. */
  readonly skeletons: Record<string, number> = {};
  readonly env: Record<string, string>;
  readonly #programs: ProgramArbitrary;
  readonly #runner: Runner;
  readonly #shrinkSeconds: number;

  constructor(venue: Venue, { f64 = true, nesting, patienceSeconds = 120, shrinkSeconds = 60 }: CampaignOptions = {}) {
    k.configure({ device: 'reference' });
    this.env = VENUES[venue].env;
    this.#programs = new ProgramArbitrary({ sizes: VENUES[venue].sizes, f64, nesting, onlyCpu: venue === 'wasm' });
    this.#runner = new Runner(this.env, patienceSeconds);
    this.#shrinkSeconds = shrinkSeconds;
  }

  /** Gives the report of a failure: what was wrong, and the shrunk program as a script. */
  async try(seed: number): Promise<string | undefined> {
    let deadline: number | undefined;
    const property = fc.asyncProperty(this.#programs, async (program) => {
      if (deadline === undefined) {
        try {
          this.#count(program, await this.#runner.run(program));
        } finally {
          deadline = performance.now() + 1000 * this.#shrinkSeconds;
        }
      } else if (performance.now() < deadline) await this.#runner.run(program);
    });
    const { counterexample, errorInstance, numShrinks } = await fc.check(property, { seed, numRuns: 1 });
    this.totals.programs++;
    if (!counterexample) return undefined;
    this.totals.failed++;
    const variables = Object.entries(this.env).map(([name, value]) => `${name}=${value} `);
    const notes = [
      `Seed ${seed}, shrunk ${numShrinks} times. Save this as failure.ts, and run: ${variables.join('')}npx tsx failure.ts`,
      ...(errorInstance as Error).message.split('\n'),
    ];
    return [...notes.map((note) => `// ${note}`), snippetOf(counterexample[0])].join('\n');
  }

  /** The skeletons that a seed's program is likely to need, found without a driver. */
  foresee(seed: number): string[] {
    const [{ setup, source }] = fc.sample(this.#programs, { seed, numRuns: 1 });
    const callsGroups = setup.schedule === 'cpu' && setup.memory === 'shared';
    const plan = planOfSource(source, { ...TARGETS[setup.schedule], callsGroups, ...setup.target });
    return skeletonsOf(plan).map((skeleton) => `${setup.schedule} ${skeleton}`);
  }

  #count({ operations }: Program, { skeletons, ...counts }: Evidence): void {
    for (const [name, count] of Object.entries({ operations, ...counts })) this.totals[name] += Number(count);
    for (const skeleton of skeletons) this.skeletons[skeleton] = (this.skeletons[skeleton] ?? 0) + 1;
  }

  close(): void {
    this.#runner.close();
  }
}
