#!/usr/bin/env node
import { readFileSync } from 'node:fs';
import { parseArgs } from 'node:util';
import { KenazError } from '../core/errors.js';
import { isError } from '../ops/arguments/builtins.js';
import { formatTable } from '../runtime/table.js';
import { cacheClear } from './cache.js';
import { type Command, type Options, type Outcome, UsageError } from './command.js';
import { devices } from './devices.js';
import { doctor } from './doctor/doctor.js';
import { tune } from './tune/tune.js';

const EXIT = { ok: 0, failed: 1, misused: 2 };

const COMMANDS: readonly Command[] = [devices, doctor, tune, cacheClear];

const COMMON: Options = {
  json: { help: 'Print the result as JSON' },
  help: { help: 'Print this help', short: 'h' },
};
const ALONE: Options = { ...COMMON, version: { help: 'Print the version', short: 'v' } };

function section(title: string, rows: readonly (readonly string[])[]): string {
  return `${title}:\n${formatTable(rows, 2).replace(/^/gm, '  ')}`;
}

function helpFor(command: Command | undefined, options: Options): string {
  const flags = Object.entries(options).map(([name, { value = '', help }]) => [`--${name} ${value}`, help]);
  const commands = COMMANDS.map(({ name, summary }) => [name, summary]);
  return [
    `Usage: kenaz ${command?.name ?? 'COMMAND'} [OPTIONS]`,
    command ? `${command.summary}.` : section('Commands', commands),
    section('Options', flags),
    'The exit status is 0 for success, 1 for a failure and 2 for a wrong command line.',
  ].join('\n\n');
}

function parse(args: string[], options: Options): Record<string, string | boolean | undefined> {
  const typed = Object.entries(options).map(
    ([name, { value, short }]) => [name, { type: value ? 'string' : 'boolean', ...(short && { short }) }] as const,
  );
  try {
    return parseArgs({ args, options: Object.fromEntries(typed) }).values;
  } catch (error) {
    throw new UsageError((error as Error).message.split(/\.\s/)[0]);
  }
}

async function dispatch(args: string[]): Promise<Outcome> {
  const words = args.filter((arg) => arg !== '--json');
  const command = COMMANDS.find(({ name }) => name.split(' ').every((word, at) => words[at] === word));
  const isWord = (arg = '-'): boolean => !arg.startsWith('-');
  if (!command && isWord(words[0]) && !words.some((arg) => arg === '--help' || arg === '-h')) {
    const names = COMMANDS.map(({ name }) => name).join(', ');
    throw new UsageError(`'${words.filter(isWord).join(' ')}' is not a command. The commands are ${names}`);
  }
  const options = command ? { ...command.options, ...COMMON } : ALONE;
  const given = parse(command ? words.slice(command.name.split(' ').length) : words.filter((w) => !isWord(w)), options);
  if (given.version) {
    const { version } = JSON.parse(readFileSync(new URL('../../package.json', import.meta.url), 'utf8'));
    return { data: { version }, text: version };
  }
  if (command && !given.help) return command.run(given);
  const help = helpFor(command, options);
  return { data: { help }, text: help };
}

async function main(args: string[]): Promise<number> {
  const print = (data: unknown, text: string, asText = console.log): void =>
    args.includes('--json') ? console.log(JSON.stringify(data, null, 2)) : asText(text);
  try {
    const { data, text, failed } = await dispatch(args);
    print(data, text);
    return failed ? EXIT.failed : EXIT.ok;
  } catch (error) {
    const misused = error instanceof UsageError;
    // Anything else is a bug in Kenaz, and its stack is worth seeing.
    if (!(misused || error instanceof KenazError || (isError(error) && 'syscall' in error))) throw error;
    const { code, message } = error as NodeJS.ErrnoException;
    print({ error: { code, message } }, `kenaz: ${message}${misused ? '. See `kenaz --help`.' : ''}`, console.error);
    return misused ? EXIT.misused : EXIT.failed;
  }
}

process.exitCode = await main(process.argv.slice(2));
