/*
 * Lets a scatter or a loop overwrite the array that it starts from. Each begins with a group that copies that array.
 * If nothing needs the old one afterwards the copy is dropped, and both share a buffer: copy elision, or donation.
 *
 *   b = copy a; scatter into b; c = f(a)    becomes    c = f(a); scatter into a
 */
import type { ValueId } from '../../core/graph.js';
import type { Group } from './group.js';

/** Values that share the buffer of another. */
export class Aliases {
  private readonly links = new Map<ValueId, ValueId>();

  link(value: ValueId, to: ValueId): void {
    this.links.set(value, this.ownerOf(to));
  }

  isLinked(value: ValueId): boolean {
    return this.links.has(value);
  }

  /** The value whose buffer this one is in. */
  ownerOf(value: ValueId): ValueId {
    return this.links.get(value) ?? value;
  }
}

/** The stored value that a group only copies, for the scatter or loop that will overwrite the copy. */
function copiedBy({ overwrittenBy, steps, operands }: Group): ValueId | undefined {
  const isPlainCopy = overwrittenBy && operands.size === 1 && [...steps].every(({ kind }) => kind === 'reshape');
  return isPlainCopy ? [...operands][0] : undefined;
}

interface Setting {
  /** The groups that must run before one. */
  needs(group: Group): readonly Group[];
  /** Whether a value's buffer may be given up to one that ends as `owner`. */
  mayDonate(value: ValueId, owner: ValueId): boolean;
  readonly aliases: Aliases;
}

/** The groups in an order that lets as many copies go as it can, without those copies. It links their values. */
export function elideCopies(groups: readonly Group[], { needs, mayDonate, aliases }: Setting): readonly Group[] {
  const copies = groups.filter((group) => copiedBy(group) !== undefined);
  if (copies.length === 0) return groups;
  const order = [...groups];
  const positions = new Map(order.map((group, position) => [group, position]));
  const positionOf = (group: Group): number => positions.get(group) as number;
  const readers = new Map(copies.map((copy) => [copiedBy(copy), [] as Group[]]));
  for (const group of groups) for (const value of group.operands) readers.get(value)?.push(group);

  /** Moves `reader`, and whatever it waits for, in front of `writer`, unless it waits for that too. */
  const moveAhead = (reader: Group, writer: Group): void => {
    const [from, to] = [positionOf(writer), positionOf(reader)];
    const moved = new Set(to > from ? [reader] : []);
    for (const group of moved) for (const needed of needs(group)) if (positionOf(needed) >= from) moved.add(needed);
    if (moved.size === 0 || moved.has(writer)) return;
    const span = order.slice(from, to + 1);
    for (const [nth, group] of [
      ...span.filter((each) => moved.has(each)),
      ...span.filter((each) => !moved.has(each)),
    ].entries()) {
      order[from + nth] = group;
      positions.set(group, from + nth);
    }
  };
  const otherReaders = (copy: Group): Group[] => readers.get(copiedBy(copy))?.filter((reader) => reader !== copy) ?? [];
  for (const copy of copies) for (const reader of otherReaders(copy)) moveAhead(reader, copy.overwrittenBy as Group);

  // From the last to the first, so that each chain of updates knows which value it ends as.
  const elided = new Set<Group>();
  for (const copy of copies.sort(
    (a, b) => positionOf(b.overwrittenBy as Group) - positionOf(a.overwrittenBy as Group),
  )) {
    const [source, [result]] = [copiedBy(copy) as ValueId, copy.stored];
    const isLastUse = otherReaders(copy).every(
      (reader) => positionOf(reader) < positionOf(copy.overwrittenBy as Group),
    );
    if (!isLastUse || aliases.isLinked(source) || !mayDonate(source, aliases.ownerOf(result))) continue;
    aliases.link(source, result);
    elided.add(copy);
  }
  return order.filter((group) => !elided.has(group));
}
