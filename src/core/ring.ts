/**
 * A member of a circular list, which is at first alone in one. It stands in for a `Set` whose members change all the
 * time: V8 links each table that a set has outgrown to the next, so one that has grown old keeps all later ones alive.
 */
export class Link {
  older: Link = this;
  newer: Link = this;

  unlink(): void {
    this.older.newer = this.newer;
    this.newer.older = this.older;
    this.older = this;
    this.newer = this;
  }

  get isLinked(): boolean {
    return this.newer !== this;
  }
}

/** Its members, from the one that was added longest ago to the newest. */
export class Ring<Member extends Link> {
  readonly #end = new Link();

  get oldest(): Member | undefined {
    return this.#end.isLinked ? (this.#end.newer as Member) : undefined;
  }

  /** One that is a member already becomes the newest. */
  add(member: Member): void {
    const end = this.#end;
    member.unlink();
    member.older = end.older;
    member.newer = end;
    end.older.newer = member;
    end.older = member;
  }

  toArray(): Member[] {
    const members: Member[] = [];
    for (let link = this.#end.newer; link !== this.#end; link = link.newer) members.push(link as Member);
    return members;
  }
}
