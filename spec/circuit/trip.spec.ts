import { expect } from 'chai';
import sinon from 'sinon';
import { Circuit, trip } from '../../lib/index.js';
import { expectConfigError, expectRefused, failing, rejection, useFakeClock } from '../support/index.js';

describe('trip rules', () => {
  const clock = useFakeClock();

  /** S succeeds, F fails, C closes, and a number lets that many ms pass. Gives the calls made until it opened. */
  async function opensAt(rule, script) {
    const circuit = new Circuit({ trip: rule });
    let calls = 0;
    for (const step of script.match(/\d+|[SFC]/g)) {
      if (step === 'C') circuit.close();
      else if (step > 0) await clock.tick(Number(step));
      else if (++calls) await circuit.run(step === 'F' ? failing() : () => 1).catch(() => undefined);
      if (circuit.state === 'open') return calls;
    }
    return 'never';
  }

  it('count failures among the last calls', async () => {
    const rule = trip.count({ failures: 3, calls: 5 });
    expect(await opensAt(rule, 'FSFSF')).to.equal(5);
    expect(await opensAt(rule, 'FSFSSFSSFSSF')).to.equal('never');
    expect(await opensAt(rule, 'FSSSSSSFFF')).to.equal(10);
    expect(await opensAt(rule, 'FFCFF')).to.equal('never');
  });

  it('count failures in the last period', async () => {
    const rule = trip.count({ failures: 3, period: '10s' });
    expect(await opensAt(rule, 'F 5000 SF 4999 F')).to.equal(4);
    expect(await opensAt(rule, 'F 5000 SF 5000 F')).to.equal('never');
    expect(await opensAt(rule, 'F 5000 F 5000 F 100 F')).to.equal(4);
    expect(await opensAt(rule, 'F 9999 F 1 F')).to.equal('never');
    expect(await opensAt(rule, 'FFCFF')).to.equal('never');
  });

  it('meet a rate at its threshold, once the window is full', async () => {
    const rule = trip.rate({ threshold: 0.5, calls: 4 });
    expect(await opensAt(rule, 'FFFS')).to.equal(4);
    expect(await opensAt(rule, 'SSSFSSSFF')).to.equal(9);
    expect(await opensAt(trip.rate({ threshold: 0.7, calls: 10 }), 'SSSFFFFFFF')).to.equal(10);
  });

  it('wait for minimumCalls, which is 10 for a period', async () => {
    expect(await opensAt(trip.rate({ threshold: 0.5, calls: 50, minimumCalls: 3 }), 'FFFF')).to.equal(3);
    expect(await opensAt(trip.rate({ threshold: 1, period: '1s' }), 'F'.repeat(12))).to.equal(10);
    expect(await opensAt(trip.rate({ threshold: 1, period: '1s', minimumCalls: 2 }), 'SF 1000 FF')).to.equal(
      4,
    );
  });

  it('may be custom, with one rule made for each circuit and reset as it closes', async () => {
    const [record, reset] = [sinon.spy((failed) => failed), sinon.spy()];
    const factory = sinon.spy(() => ({ record, reset }));
    expect([await opensAt(factory, 'SCSF'), await opensAt(factory, 'F')]).to.deep.equal([3, 1]);
    expect([factory.callCount, reset.callCount, record.args.flat()]).to.deep.equal([
      2,
      1,
      [false, false, true, true],
    ]);
  });

  it('refuse a custom rule that lacks a method', async () => {
    for (const rule of [undefined, { record: () => true }, { reset: () => true }]) {
      const error = await rejection(new Circuit({ trip: () => rule as never }).run(() => 1));
      expectConfigError(error, 'circuit circuit: the result of trip', 'return { record(failed), reset() }');
    }
  });

  it('refuse bad sizes at once', () => {
    expectRefused(
      () => trip.count({ failures: 1, calls: 1e9 }),
      'trip.count(): calls cannot be 1000000000; give a whole number from 1 to 100000',
    );
    expectRefused(
      () => trip.count({ failures: 6, calls: 5 }),
      'failures cannot be 6; give a whole number from 1 to 5',
    );
    expectRefused(() => trip.count({ calls: 5 } as never), 'failures cannot be undefined');
    expectRefused(() => trip.count({ failures: 1 }), 'give either calls or period');
    expectRefused(() => trip.count({ failures: 1, calls: 5, period: 5 }), 'give either calls or period');
    expectRefused(() => trip.count({ failures: 1, period: 0 }), 'period cannot be 0; give more than 0');
    expectRefused(
      () => trip.rate({ threshold: 50, calls: 5 }),
      'trip.rate(): threshold (a fraction: 0.5 is 50%) cannot be 50',
    );
    expectRefused(() => trip.rate({ threshold: 0, calls: 5 }), 'cannot be 0');
    expectRefused(() => trip.rate({ threshold: 1, calls: 5, minimumCalls: 6 }), 'minimumCalls cannot be 6');
  });
});
