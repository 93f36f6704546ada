import { expect } from 'chai';
import { Backlog } from '../../lib/adaptive/backlog.js';

describe('a backlog', () => {
  /** An item's first letter names its method. */
  function backlogOf(waiting: string[], running = '') {
    const backlog = new Backlog<string>();
    const places = waiting.map((item) => backlog.add(backlog.laneOf(item[0]), item));
    for (const method of running) backlog.countRunning(backlog.laneOf(method), 1);
    return Object.assign(backlog, { places });
  }

  it('gives the oldest of any method, or else the newest', () => {
    const backlog = backlogOf(['a1', 'b1', 'a2', 'b2', 'a3', 'b3']);
    expect([backlog.next(1), backlog.next(1, true)]).to.deep.equal(['a1', 'b3']);
    for (const place of backlog.places.filter((_, at) => at === 0 || at === 5)) backlog.remove(place);
    expect([backlog.next(1), backlog.next(1, true), backlog.waiting]).to.deep.equal(['b1', 'a3', 4]);
  });

  it('gives any method the room that others leave', () => {
    expect(backlogOf(['a1', 'b1'], 'aaa').next(4)).to.equal('a1');
    expect(backlogOf(['a1'], 'aaaa').next(4)).to.equal(undefined);
  });

  it('lets a method past a full limit until it has an equal share', () => {
    expect(backlogOf(['a1', 'b1'], 'aaab').next(4)).to.equal('b1');
    expect(backlogOf(['a1', 'b1'], 'aaaabb').next(4)).to.equal(undefined);
    expect(backlogOf(['b1'], 'aaaab').next(4)).to.equal('b1');
  });

  it('keeps no share for a method that is idle', () => {
    const backlog = backlogOf(['b1'], 'aaab');
    for (const idle of 'cdef') backlog.laneOf(idle);
    expect(backlog.next(4)).to.equal('b1');
  });

  it('forgets idle methods past 100, and never a busy one', () => {
    const backlog = backlogOf(['a1'], 'b');
    const lanes = () => ['a', 'b', 'idle'].map((method) => backlog.laneOf(method));
    const before = lanes();
    const kept = () => lanes().map((lane, index) => lane === before[index]);
    for (let method = 4; method <= 100; method++) backlog.laneOf(method);
    expect(kept()).to.deep.equal([true, true, true]);
    backlog.laneOf(101);
    expect(kept()).to.deep.equal([true, true, false]);
  });
});
