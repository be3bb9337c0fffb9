/*
 * Joins printed kernels into one program. Definitions that are equal, down to all that they call, appear once. Kernels,
 * and functions whose name is taken, get the position of their kernel as a prefix.
 *
 *   load, run_block, map  +  load, run_block, map   →   load, run_block, k0_map, k1_run_block, k1_map
 */
import type { Kernel } from '../plan.js';

/** A function's name where it is defined. Only there does a line start with its type or its attributes. */
const DEFINED = /^(?:\w.* )?\w+ (\w+)\(/m;
/** The name of what is called or defined. */
export const CALLED = /\b\w+(?=\()/g;

export interface Combined {
  readonly source: string;
  /** The name that each kernel has in `source`. */
  readonly names: readonly string[];
}

/** The printer leaves empty lines between definitions, and nowhere else. */
export function definitionsOf(source: string): { text: string; name: string | undefined }[] {
  return source
    .trimEnd()
    .split('\n\n')
    .map((text) => ({ text, name: DEFINED.exec(text)?.[1] }));
}

export function combine(kernels: readonly Kernel[]): Combined {
  if (kernels.length === 1) return { source: kernels[0].source, names: [kernels[0].name] };
  const parts: string[] = [];
  /** The final name of each definition, by its text with its own name unchanged. */
  const emitted = new Map<string, string | undefined>();
  const taken = new Set<string>();
  const names = kernels.map((kernel, position) => {
    const renamed = new Map<string, string>();
    const rename = (text: string): string => text.replace(CALLED, (name) => renamed.get(name) ?? name);
    for (const { text, name } of definitionsOf(kernel.source)) {
      const key = rename(text);
      const isNew = !emitted.has(key);
      const needsPrefix = name !== undefined && (name === kernel.name || taken.has(name));
      const final = isNew ? (needsPrefix ? `k${position}_${name}` : name) : emitted.get(key);
      if (name && final) renamed.set(name, final);
      if (!isNew) continue;
      emitted.set(key, final);
      if (final) taken.add(final);
      parts.push(rename(text));
    }
    return renamed.get(kernel.name) ?? kernel.name;
  });
  return { source: `${parts.join('\n\n')}\n`, names };
}
