/** Counts the last `size` calls, and the marked ones among them, in one byte each. */
export class CallWindow {
  total = 0;
  marked = 0;
  private readonly marks: Uint8Array;
  private next = 0;

  constructor(size: number) {
    this.marks = new Uint8Array(size);
  }

  add(marked: boolean): void {
    this.marked += Number(marked) - (this.marks[this.next] ?? 0);
    this.marks[this.next] = Number(marked);
    this.next = (this.next + 1) % this.marks.length;
    if (this.total < this.marks.length) this.total++;
  }
}
