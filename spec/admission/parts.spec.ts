import { expect } from 'chai';
import sinon from 'sinon';
import { Alarm } from '../../lib/gates/admission/alarm.js';
import { Queue } from '../../lib/util/queue.js';
import { WeakList } from '../../lib/util/weak-list.js';
import { bulkhead } from '../../lib/index.js';
import { skipWaits, useClock } from '../../lib/testing/index.js';
import * as timer from '../../lib/time/timer.js';
import { useFakeClock } from '../support/index.js';

describe('a gate', () => {
  it('is kept under a global symbol, where another copy of the package finds it', () => {
    expect(bulkhead({ limit: 1 })[Symbol.for('steadycall.gate')]).to.include({ name: 'bulkhead' });
  });
});

describe('Queue', () => {
  it('has the newest item that is still in it as its last, and none when it is empty', () => {
    const queue = new Queue();
    const places = ['a', 'b'].map((item) => queue.add(item));
    const lasts = [queue.last, ...places.reverse().map((place) => (Queue.leave(place), queue.last))];
    expect(lasts).to.deep.equal(['b', 'a', undefined]);
  });
});

describe('Alarm', () => {
  const clock = useFakeClock();

  /** An alarm, with a note for each timer that it has set of whether that keeps the process alive. */
  function watched() {
    const holds: boolean[] = [];
    useClock({
      now: () => 0,
      setTimeout() {
        const index = holds.push(true) - 1;
        return { unref: () => (holds[index] = false) };
      },
      clearTimeout: () => undefined,
    });
    return { alarm: new Alarm(() => undefined), holds };
  }

  it('keeps its timer when it is set as it already is', () => {
    const { alarm, holds } = watched();
    alarm.set(50);
    alarm.set(50);
    expect(holds).to.have.length(1);
  });

  it('keeps the process alive unless it was last told not to', () => {
    const { alarm, holds } = watched();
    alarm.set(50);
    alarm.set(50, { unref: true });
    alarm.set(50, { unref: false });
    expect(holds).to.deep.equal([true, false, true]);
  });

  it('sets no timer on workerd', () => {
    sinon.stub(timer, 'onWorkerd').returns(true);
    new Alarm(() => undefined).set(50);
    expect(clock.timers()).to.equal(0);
  });

  it('under skipWaits(), jumps only to the time that was set last', async () => {
    sinon.stub(timer, 'nextTurn').callsFake(() => Promise.resolve());
    skipWaits();
    const rang: number[] = [];
    const alarm: Alarm = new Alarm(() => rang.push(alarm.now()));
    alarm.set(500);
    alarm.set(50);
    await clock.tick(0);
    expect(rang).to.deep.equal([50]);
  });
});

describe('WeakList', () => {
  /** A list whose items are collected once they are marked `dead`, and that counts its looks at them. */
  function collectable() {
    const counts = { looks: 0 };
    sinon.stub(globalThis, 'WeakRef').value(
      class {
        constructor(private readonly item) {}
        deref() {
          counts.looks++;
          return this.item.dead ? undefined : this.item;
        }
      },
    );
    const list = new WeakList();
    const add = (count, dead) => {
      for (let index = 0; index < count; index++) list.add({ dead });
    };
    return { list, add, counts };
  }

  it('stays empty where there is no WeakRef', () => {
    sinon.stub(globalThis, 'WeakRef').value(undefined);
    const list = new WeakList();
    list.add({});
    expect(list.values()).to.deep.equal([]);
  });

  it('lists the living, and forgets an item once it has found it collected', () => {
    const { list, add, counts } = collectable();
    add(1, false);
    add(5, true);
    expect(list.values()).to.deep.equal([{ dead: false }]);
    counts.looks = 0;
    list.values();
    expect(counts.looks).to.equal(1);
  });

  it('sweeps unasked at 100 items, and again at 100 more than twice the living', () => {
    const { add, counts } = collectable();
    const looksAfter = (count, dead) => ((counts.looks = 0), add(count, dead), counts.looks);
    expect([looksAfter(30, false), looksAfter(69, true), looksAfter(1, true)]).to.deep.equal([0, 0, 100]);
    expect([looksAfter(129, true), looksAfter(1, true)]).to.deep.equal([0, 160]);
  });
});
