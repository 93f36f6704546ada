import { expect } from 'chai';
import { CircuitMethod, Resilient, RetryDefaults, circuitOf, configure } from '../../lib/index.js';
import { expectConfigError, expectRefused, failing, rejection } from '../support/index.js';

describe('Resilient', () => {
  @RetryDefaults({ attempts: 4, backoff: 0, circuit: { trip: 2 } })
  class Job extends Resilient() {}

  it("runs a block under the class's and the instance's defaults", async () => {
    const [job, remote] = [new Job(), failing()];
    await rejection(job.retry(remote));
    expect(remote.times).to.have.length(4);
    configure(job, { attempts: 2 });
    const failure = await job.retry(remote, { fallback: (info) => info });
    expect(failure).to.include({ label: 'Job.retry', attempt: 2, instance: job });
  });

  it('has a circuit for each instance, which a block may run through', async () => {
    const [job, remote] = [new Job(), failing()];
    await rejection(job.retry(remote, { circuit: job.circuit }));
    expect([remote.times.length, job.circuit.state, new Job().circuit.state]).to.deep.equal([
      2,
      'open',
      'closed',
    ]);
  });

  it('extends a base class, and shares its circuit with decorated methods', () => {
    class Client {
      constructor(readonly url) {}
    }
    class Users extends Resilient(Client) {
      @CircuitMethod()
      async get() {}
    }
    const users = new Users('here');
    expect(users).to.be.instanceOf(Client).and.include({ url: 'here' });
    expect(users.circuit).to.equal(circuitOf(users, 'get'));
  });

  it('refuses bad input', async () => {
    expectRefused(() => Resilient({} as never), 'Resilient(): the base class');
    expectConfigError(await rejection(new Job().retry(() => 1, { attempts: 0 })), 'Job.retry(): attempts');
  });
});
