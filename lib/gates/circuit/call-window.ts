/** Counts the last `size` calls, and how many of those were marked (as failures, say). Each call takes one byte. */
export class CallWindow {
  total = 0;
  marked = 0;
  /** A ring buffer, with 1 for a marked call and 0 for any other. */
  private readonly marks: Uint8Array;
  /** Where the next call goes, in place of the oldest. */
  private next = 0;

  constructor(size: number) {
    this.marks = new Uint8Array(size);
  }

  add(marked: boolean): void {
    const { marks, next } = this;
    const mark = Number(marked);
    const oldestMark = marks[next] ?? 0;
    marks[next] = mark;
    this.marked += mark - oldestMark;
    this.next = (next + 1) % marks.length;
    if (this.total < marks.length) this.total++;
  }
}
