import fc from 'fast-check';
import type { Target } from '../../../src/codegen/target.js';
import { TUNING_CHOICES } from '../../../src/codegen/tuning.js';
import { NESTING_MOVES } from './bodies.js';
import { Dice } from './dice.js';
import { blocks, Draft, dtypesOf, indented, isInput, namesIn, neededFor, spell } from './draft.js';
import { MOVES } from './moves.js';

/** How a program is run on the device. */
export interface Setup {
  readonly schedule: 'cpu' | 'gpu';
  readonly memory: 'shared' | 'discrete';
  /** What the compiler is told in place of the device's own figures, so that it schedules for other devices too. */
  readonly target?: Partial<Target>;
  /** Reads the results one by one, so that later ones start from earlier ones, and not all together. */
  readonly separately?: boolean;
}

export interface Program {
  readonly setup: Setup;
  /** A function of `k` and `data` that gives a list of tensors. */
  readonly source: string;
  readonly operations: number;
}

/** What a program is drawn from. Shrinking changes this, and writes the program again. */
interface Recipe {
  readonly seed: number;
  readonly setup: Setup;
  readonly jit: boolean;
  readonly steps: number;
  readonly elements: number;
  readonly plainData: boolean;
  /** The steps that are a loop or a `vmap`. */
  readonly nested: readonly number[];
  /** The steps whose results are replaced by data. */
  readonly frozen: readonly number[];
  /** Keeps only this one of the outputs. */
  readonly only?: number;
}

export interface Scope {
  /** The most elements in an input, with the odds of each. */
  readonly sizes: readonly (readonly [weight: number, elements: number])[];
  readonly f64: boolean;
  /** The share of programs that are built around loops and `vmap`. */
  readonly nesting?: number;
  /** For a device that has only the `cpu` family. */
  readonly onlyCpu?: boolean;
}

function writeStep(draft: Draft, isNested: boolean, freezes: boolean): void {
  const before = draft.statements.length;
  const { dtype, shape } = draft.step(isNested ? NESTING_MOVES : MOVES);
  if (!freezes) return;
  draft.truncate(before);
  draft.input(dtype, shape);
}

function write(recipe: Recipe, { f64 }: Scope): Program & { outputs: number } {
  const { seed, steps, elements, plainData, frozen, only } = recipe;
  const draft = new Draft({ elements, plainData, dtypes: dtypesOf(f64) });
  const seeds = new Dice(seed);
  for (let step = 0; step < steps; step++) {
    draft.dice = new Dice(seeds.seed());
    writeStep(draft, recipe.nested.includes(step), frozen.includes(step));
    if (seeds.chance(0.12)) draft.held.add(String(draft.variables.at(-1)));
  }
  const used = new Set(draft.statements.flatMap(({ source }) => namesIn(source)));
  const results = draft.statements.filter((statement) => !isInput(statement)).flatMap(({ names }) => names);
  const all = results.filter((name) => !used.has(name) || draft.held.has(name));
  const outputs = only === undefined ? all : all.slice(-only - 1).slice(0, 1);

  const kept = neededFor(outputs, draft.statements);
  const [inputs, work] = [kept.filter(isInput), kept.filter((statement) => !isInput(statement))];
  let body = [...work.map(({ text }) => text), `return [${outputs.join(', ')}];`];
  if (recipe.jit && !work.some(({ source }) => blocks(source))) {
    const parameters = inputs.flatMap(({ names }) => names).join(', ');
    body = [`return k.jit((${parameters}) => {`, ...indented(body), `})(${parameters});`];
  }
  const lines = indented([...inputs.map(({ text }) => text), ...body]);
  const source = ['(k, data) => {', ...lines, '}'].join('\n');
  return { setup: recipe.setup, source, operations: work.length, outputs: all.length };
}

function drawTarget(dice: Dice, schedule: Setup['schedule']): Partial<Target> {
  const choices = Object.entries(TUNING_CHOICES).filter(([, { family }]) => family === schedule);
  const tuning = Object.fromEntries(choices.map(([name, { values }]) => [name, dice.pick<number>(values)]));
  const own =
    schedule === 'cpu'
      ? { vectorWidth: dice.pick([4, 8]) }
      : { maxGroupSize: dice.pick([1, 8, 32, 48, 64]), int64Atomics: false };
  return dice.some({
    ...own,
    tuning,
    computeUnits: dice.pick([1, 6, 32]),
    localBytes: 16384,
    maxArgumentBytes: 320,
    fma: false,
  });
}

function drawRecipe(seed: number, { sizes, nesting = 0.2, onlyCpu }: Scope): Recipe {
  const dice = new Dice(seed);
  const schedule = dice.pick(['cpu', onlyCpu ? 'cpu' : 'gpu'] as const);
  const flat = {
    seed: dice.seed(),
    setup: {
      schedule,
      memory: dice.pick(['shared', 'discrete'] as const),
      ...(dice.chance(0.5) && { target: drawTarget(dice, schedule) }),
      ...(dice.chance(0.1) && { separately: true }),
    },
    jit: dice.chance(0.1),
    steps: dice.pick([1, 2, 2, 2, 3, 3, 3, 3, 4, 4, 4, 5, 5, 6, 7, 8, 10, 12]),
    elements: dice.weighted(sizes),
    plainData: dice.chance(0.25),
    nested: [],
    frozen: [],
  };
  if (!dice.chance(nesting)) return sometimesFine(dice, flat, 0.3);
  // A body has steps of its own, and repeating inexact ones would soon leave no bound.
  const steps = dice.pick([1, 1, 2, 2, 3, 4]);
  // The exact plan treats loops and scatters in another way, and would otherwise run only after a failed check.
  const exact = dice.chance(0.15) && { target: { ...flat.setup.target, exactFaults: true } };
  const recipe: Recipe = {
    ...flat,
    setup: { ...flat.setup, ...exact, ...(dice.chance(0.2) && { separately: true }) },
    jit: dice.chance(0.2),
    steps,
    elements: Math.min(flat.elements, 70_000),
    plainData: dice.chance(0.7),
    nested: [dice.int(0, steps - 1), ...(dice.chance(0.25) ? [steps - 1] : [])],
  };
  return sometimesFine(dice, recipe, 0.5);
}

/** Cut finely, small work gets the schedules of large work. With launches in place of direct calls, a loop is a team. */
function sometimesFine(dice: Dice, recipe: Recipe, odds: number): Recipe {
  const { setup } = recipe;
  if (setup.schedule !== 'cpu' || !dice.chance(odds)) return recipe;
  const target = { ...setup.target, grain: 2, ...dice.some({ callsGroups: false }) };
  return { ...recipe, setup: { ...setup, target } };
}

/** Simpler recipes, the boldest first. */
function* simpler(recipe: Recipe, outputs: number): Generator<Recipe> {
  const { steps, frozen, elements, setup } = recipe;
  for (let fewer = 1; fewer < steps; fewer++) yield { ...recipe, steps: fewer, only: undefined };
  if (recipe.only === undefined) for (let only = 0; only < outputs; only++) yield { ...recipe, only };
  for (let step = steps - 2; step >= 0; step--)
    if (!frozen.includes(step)) yield { ...recipe, frozen: [...frozen, step] };
  for (const divisor of [64, 16, 4, 2]) {
    if (elements >= 2 * divisor) yield { ...recipe, elements: Math.floor(elements / divisor) };
  }
  yield { ...recipe, plainData: true };
  yield { ...recipe, jit: false };
  yield { ...recipe, setup: { ...setup, separately: undefined } };
  yield { ...recipe, setup: { ...setup, target: undefined } };
  for (const name of Object.keys(setup.target ?? {})) {
    const target = Object.fromEntries(Object.entries(setup.target ?? {}).filter(([other]) => other !== name));
    yield { ...recipe, setup: { ...setup, target } };
  }
}

/** The call that runs a program again, from a file at the root of the repository. */
export function snippetOf({ setup, source }: Program): string {
  const given = Object.fromEntries(Object.entries(setup).filter(([, value]) => value !== undefined));
  return `import { assertAgrees } from './test/fuzz/harness/agree.js';\n\nawait assertAgrees(${spell(given)}, ${source});`;
}

/** Whole programs. They are written on the reference, which must be the default device. */
export class ProgramArbitrary extends fc.Arbitrary<Program> {
  constructor(private readonly scope: Scope) {
    super();
  }

  #valueOf(recipe: Recipe): fc.Value<Program> {
    const { outputs, ...program } = write(recipe, this.scope);
    return new fc.Value(program, { recipe, outputs });
  }

  generate(random: fc.Random): fc.Value<Program> {
    return this.#valueOf(drawRecipe(random.nextInt(0, 2 ** 31 - 1), this.scope));
  }

  canShrinkWithoutContext(_value: unknown): _value is Program {
    return false;
  }

  shrink(program: Program, { recipe, outputs }: { recipe: Recipe; outputs: number }): fc.Stream<fc.Value<Program>> {
    const tried = new Set([snippetOf(program)]);
    return new fc.Stream(simpler(recipe, outputs))
      .map((each) => this.#valueOf(each))
      .filter(({ value }) => value.operations > 0 && value.operations <= program.operations)
      .filter(({ value }) => tried.size < tried.add(snippetOf(value)).size);
  }
}
