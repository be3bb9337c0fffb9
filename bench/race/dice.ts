import { createHash } from 'node:crypto';

/** Random choices that depend on nothing but a key. */
export class Dice {
  private rolls = 0;

  constructor(private readonly key: string) {}

  /** Uniform in [0, 1). */
  share(): number {
    return (
      createHash('sha256')
        .update(`${this.key} ${this.rolls++}`)
        .digest()
        .readUInt32LE() /
      2 ** 32
    );
  }

  pick<const T>(choices: readonly T[]): T {
    return choices[Math.floor(this.share() * choices.length)];
  }

  /** As likely to fall in one octave as in another. */
  between(least: number, most: number): number {
    return least * (most / least) ** this.share();
  }

  /** Half of them are round, as in a network: a power of two, or three times one. The rest are any whole number. */
  size(least: number, most: number): number {
    const size = this.between(least, most);
    const step = this.share() < 0.5 ? 1 : Math.max(1, 2 ** (Math.floor(Math.log2(size)) - 1));
    return Math.min(most, Math.max(least, Math.round(size / step) * step));
  }
}
