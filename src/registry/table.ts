const blockSize = 128;

/** A page of entities, and whether it is the last. */
export interface Page<T> {
  items: T[];
  end: boolean;
}

/**
 * Entities in order of id. They are kept in small blocks, so that a look-up, a removal and a page
 * cost about the same however many there are.
 */
export class Table<T extends { readonly id: number }> {
  size = 0;
  /** The lowest id that each block may hold. */
  private readonly floors: number[] = [];
  private readonly blocks: { ids: number[]; items: T[] }[] = [];

  /** Ids only grow, so an entity always goes last. Add it as soon as it has its id. */
  add(item: T): void {
    const last = this.blocks.at(-1);
    if (last !== undefined && last.ids.length < blockSize) {
      last.ids.push(item.id);
      last.items.push(item);
    } else {
      this.floors.push(item.id);
      this.blocks.push({ ids: [item.id], items: [item] });
    }
    this.size++;
  }

  get(id: number): T | undefined {
    const block = this.blocks[this.blockOf(id)];
    const item = block?.items[firstAtLeast(block.ids, id)];
    return item?.id === id ? item : undefined;
  }

  delete(id: number): void {
    const at = this.blockOf(id);
    const block = this.blocks[at];
    if (block === undefined) return;
    const index = firstAtLeast(block.ids, id);
    if (block.ids[index] !== id) return;
    this.size--;
    block.ids.splice(index, 1);
    block.items.splice(index, 1);
    // Long-lived entities would otherwise end up with a block each.
    const before = this.blocks[at - 1];
    if (block.ids.length === 0 || before?.ids.length + block.ids.length <= blockSize / 2) {
      before?.ids.push(...block.ids);
      before?.items.push(...block.items);
      this.floors.splice(at, 1);
      this.blocks.splice(at, 1);
    }
  }

  /** Up to `limit` entities whose id is at least `startId`. */
  page(startId: number, limit: number): Page<T> {
    const items: T[] = [];
    for (let at = this.blockOf(startId); at < this.blocks.length; at++) {
      const block = this.blocks[at];
      for (let index = firstAtLeast(block.ids, startId); index < block.ids.length; index++) {
        if (items.length === limit) return { items, end: false };
        items.push(block.items[index]);
      }
    }
    return { items, end: true };
  }

  /** A copy, so that entities may come and go while it is walked. */
  all(): T[] {
    return this.page(0, Infinity).items;
  }

  private blockOf(id: number): number {
    return Math.max(0, firstAtLeast(this.floors, id + 1) - 1);
  }
}

function firstAtLeast(sorted: number[], value: number): number {
  let low = 0;
  let high = sorted.length;
  while (low < high) {
    const middle = (low + high) >>> 1;
    if (sorted[middle] < value) low = middle + 1;
    else high = middle;
  }
  return low;
}
