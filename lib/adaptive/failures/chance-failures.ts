// The share that fails at any rate can change while a pace is in force, and the pace would then take it for overload.
// So the rate dips for a tenth of the time, and what fails even then is counted. The dips go by the time of day, so
// that all the clients of a server dip together.
import { now, wallTime } from '../../time/clock.js';
import { noiseOf, type Round } from './round.js';
import { SECOND, type Sample } from '../sample.js';

const CYCLE = 6 * SECOND;
const DIP = CYCLE / 10;
const DIP_TO = 0.75;
// The share is taken over about this many answers at most, and each cycle leaves the older ones this weight.
const MEMORY = 60;
const KEPT = 0.3;
// A server whose capacity has just dropped fails in a dip too, so one cycle adds no more than this.
const MAX_RISE = 0.15;

export class ChanceFailures {
  private measured: number;
  private most = 1;
  private answers: number;
  private cycle = 0;
  private readonly toWallTime = wallTime() - now();

  constructor(trial: Round) {
    this.measured = trial.share;
    this.answers = Math.min(MEMORY, trial.answers);
  }

  get share(): number {
    return Math.min(this.measured, this.most);
  }

  isDip(time: number): boolean {
    return (time + this.toWallTime) % CYCLE < DIP;
  }

  /** What to multiply the rate by. */
  factorAt(time: number): number {
    return this.isDip(time) ? DIP_TO : 1;
  }

  /** Takes an attempt that cannot have failed for our load. */
  record({ signal, startedAt }: Sample): void {
    const cycle = Math.floor((startedAt + this.toWallTime) / CYCLE);
    if (cycle > this.cycle)
      [this.cycle, this.answers, this.most] = [cycle, KEPT * this.answers, this.share + MAX_RISE];
    this.answers = Math.min(MEMORY, this.answers + 1);
    this.measured += (Number(signal !== 'success') - this.measured) / this.answers;
  }

  /** Any round in which clearly fewer failed shows the share to be too high. */
  lowerTo(round: Round): void {
    if (round.share < this.share - 1.5 * noiseOf(this.share, round))
      this.measured = this.share + (round.share - this.share) / 3;
  }
}
