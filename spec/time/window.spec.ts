import { expect } from 'chai';
import { TimeWindow } from '../../lib/time/window.js';

const countsAt = (window: TimeWindow, time: number) => [window.expire(time).total, window.marked];

describe('TimeWindow', () => {
  it('counts events, and the marked ones, for one period', () => {
    const window = new TimeWindow(1000);
    window.add(0, true);
    window.add(0);
    window.add(500, true);
    expect(countsAt(window, 999)).to.deep.equal([3, 2]);
    expect(countsAt(window, 1000)).to.deep.equal([1, 1]);
    expect(countsAt(window, 1500)).to.deep.equal([0, 0]);
  });

  it('drops the events of a hundredth of the period together, with the first of them', () => {
    const window = new TimeWindow(1000);
    for (const time of [100, 109, 110]) window.add(time);
    expect(window.expire(1099).total).to.equal(3);
    expect(window.expire(1100).total).to.equal(1);
  });

  it('or with the last of them', () => {
    const window = new TimeWindow(1000, 'last');
    for (const time of [100, 109, 110]) window.add(time);
    expect(window.expire(1108).total).to.equal(3);
    expect(window.expire(1109).total).to.equal(1);
  });

  it('does not grow when it is only added to', () => {
    const window = new TimeWindow(1000);
    for (let time = 0; time < 100_000; time++) window.add(time);
    expect(window.total).to.equal(1000);
  });
});
