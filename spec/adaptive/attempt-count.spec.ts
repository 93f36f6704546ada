import { expect } from 'chai';
import { CircuitMethod, RetryDefaults, adaptivePolicy, explain, retry } from '../../lib/index.js';
import { service, useFakeClock } from '../support/index.js';
import { tooMany, unavailable } from './support.js';

describe('the number of attempts that adaptivePolicy reports', () => {
  const clock = useFakeClock();

  async function logged(steps, options = {}) {
    const lines: string[] = [];
    const logger = { warn: (line) => lines.push(line) };
    await clock.run(retry(service(...steps), adaptivePolicy({ ...options, logger })));
    return lines.flatMap((line) => /attempt (\S+) failed/.exec(line)?.[1] ?? []);
  }

  it('is 5 in the log for a failure, and 10 when throttled', async () => {
    expect(await logged([unavailable()])).to.deep.equal(['1/5', '2/5', '3/5', '4/5']);
    expect(await logged([tooMany()])).to.deep.equal([1, 2, 3, 4, 5, 6, 7, 8, 9].map((n) => `${n}/10`));
  });

  it("is the user's own, and 10 without the budget that caps failures", async () => {
    expect(await logged([unavailable()], { attempts: 3 })).to.deep.equal(['1/3', '2/3']);
    expect(await logged([tooMany()], { attempts: 2, background: true })).to.deep.equal(['1/2']);
    expect(await logged([unavailable(), 'ok'], { budget: null })).to.deep.equal(['1/10']);
  });

  it('is left out of the log of a background call, which has no fixed cap', async () => {
    const steps = Array.from({ length: 12 }, () => tooMany());
    expect(await logged([...steps, 'ok'], { background: true })).to.deep.equal(
      steps.map((_, index) => String(index + 1)),
    );
  });

  it('has both caps in explain, whose figures are those of the higher', () => {
    const explanation = explain(adaptivePolicy());
    expect(String(explanation)).to.include('10s if a limit turns them away, and otherwise 5;');
    expect(explanation).to.deep.equal(explain(adaptivePolicy({ attempts: 10 })));
    for (const options of [{ attempts: 10 }, { budget: null }])
      expect(String(explain(adaptivePolicy(options)))).to.match(/^10 attempts of up to 10s;/);
  });

  it('is unlimited in explain for a background call, unless attempts is given', () => {
    const explanation = explain(adaptivePolicy({ background: true }));
    expect(explanation).to.include({ attempts: Infinity, worstCase: Infinity });
    expect(String(explanation)).to.match(/^unlimited attempts .* and otherwise 5;.*set within/);
    expect(explain(adaptivePolicy({ maxWait: Infinity, within: '1h' })).worstCase).to.equal(3_600_000);
    expect(explain(adaptivePolicy({ background: true, attempts: 3 })).attempts).to.equal(3);
  });

  it('stays 1 in the background for a method that has no @Retriable', async () => {
    const send = service(tooMany(), 'ok');
    @RetryDefaults(adaptivePolicy({ background: true }))
    class Mail {
      @CircuitMethod()
      async send() {
        return send();
      }
    }
    expect((await clock.run(new Mail().send())).error).to.include({ status: 429 });
    expect(send.times).to.have.length(1);
  });
});
