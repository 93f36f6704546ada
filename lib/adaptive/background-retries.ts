// When a background call should give up. A failure counts against it by the share of other attempts that succeed, so
// an outage or an overload costs it nothing, and a good item is lost about once in a million.
import type { GatedCall } from '../gate/gate.js';
import type { Sample } from './sample.js';

const GIVE_UP_AT = 14;
const ANSWERS_AVERAGED = 20;

interface History {
  blame: number;
  /** The counts of successes at its last failure, and of successful retries at its first. */
  successes: number;
  readonly curedRetries: number;
  /** Set once it has failed while nothing was holding the others back, and they succeeded. */
  isSuspect: boolean;
}

/** `'free'` uses up no attempt, `'ordinary'` uses one, and `'spent'` ends the call. */
export type Charge = 'free' | 'ordinary' | 'spent';

export class BackgroundRetries {
  successes = 0;

  /** Among first attempts and successes. */
  successShare = 1;
  private readonly histories = new WeakMap<GatedCall, History>();

  record({ signal, attempt }: Sample): void {
    const succeeded = signal === 'success';
    if (succeeded) this.successes++;

    if (succeeded || attempt === 1)
      this.successShare += (Number(succeeded) - this.successShare) / ANSWERS_AVERAGED;
  }

  /** `isHeld` is whether a limit explains the failure, and `isExcused` whether an outage does. */
  charge(
    call: GatedCall,
    { signal }: Sample,
    curedRetries: number,
    isHeld: boolean,
    isExcused: boolean,
  ): Charge {
    const { successes } = this;
    const history = this.histories.get(call) ?? {
      blame: 0,
      successes,
      curedRetries,
      isSuspect: false,
    };
    this.histories.set(call, history);
    const othersSucceed = successes > history.successes;
    history.successes = successes;

    history.isSuspect ||= othersSucceed && !isHeld && signal !== 'throttled';
    if (isExcused) return 'free';
    const isBlamed = othersSucceed || history.isSuspect;
    const mayBeItsOwnFault = signal === 'error' || (signal === 'timeout' && isBlamed && !isHeld);
    // Where no retry has helped any call, more of them will not help this one.
    if (mayBeItsOwnFault && curedRetries === history.curedRetries) return 'ordinary';
    if (isBlamed || mayBeItsOwnFault) history.blame += this.successShare;
    return history.blame < GIVE_UP_AT ? 'free' : 'spent';
  }
}
