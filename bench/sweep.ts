// The race, unless the arguments are those that only the search for cliffs takes.
import { parseArgs } from 'node:util';
import { COMMON } from './command.js';
import { OPTIONS } from './race/options.js';

const { values, positionals } = parseArgs({ options: { ...COMMON, ...OPTIONS }, strict: false });
const isRace = Object.keys(OPTIONS).some((name) => name in values);
await (!isRace && (positionals.length > 0 || values.check) ? import('./cliffs.js') : import('./race/run.js'));
