import { expect } from 'chai';
import { overrides } from '../../lib/index.js';
import { failing, fakeLogger, rejection, service, sleep, useFakeClock } from '../support/index.js';
import { cached } from './support.js';

const linesFor = (label) => [
  `${label} attempt 1/3 failed, retrying in 10ms: Error: boom`,
  `${label} attempt 2/3 failed, retrying in 10ms: Error: boom`,
  `${label} gave up after 3 attempts (attempts): Error: boom`,
];

describe('callers of one cached key that differ only in how they log', () => {
  const clock = useFakeClock();
  const policy = { attempts: 3, backoff: 10, label: 'get' };

  it('share all attempts, and each logger gets its lines', async () => {
    const remote = failing();
    const get = cached(remote, policy);
    const loggers = Array.from({ length: 50 }, fakeLogger);
    await clock.run(Promise.all(loggers.map((logger) => rejection(get(overrides({ logger }))))));
    expect(remote.times).to.deep.equal([0, 10, 20]);
    for (const { lines } of loggers) expect(lines).to.deep.equal(linesFor('get'));
  });

  it('each keep their label and their level, though the first caller does not log', async () => {
    const remote = failing();
    const get = cached(remote, policy);
    const labelled = fakeLogger();
    const debugged = fakeLogger();
    const options = [
      {},
      { logger: labelled, label: 'request 7' },
      { logger: { debug: debugged.warn }, logLevel: 'debug' as const },
    ];
    await clock.run(Promise.all(options.map((own) => rejection(get(overrides(own))))));
    expect(remote.times).to.have.length(3);
    expect([labelled.lines, debugged.lines]).to.deep.equal([linesFor('request 7'), linesFor('get')]);
  });

  it('give a logger that they have in common one line for each retry', async () => {
    const common = fakeLogger();
    const get = cached(service(new Error('boom'), 'ok'), policy);
    const call = () => get(overrides({ logger: [common, fakeLogger()] }));
    await clock.run(Promise.all([call(), call(), call()]));
    expect(common.lines).to.deep.equal(linesFor('get').slice(0, 1));
  });

  it('hear only of the retries that they wait for', async () => {
    const get = cached(failing(), policy);
    const early = fakeLogger();
    const late = fakeLogger();
    const leaving = new AbortController();
    const calls = [get(overrides({ logger: early, signal: leaving.signal })), get()].map(rejection);
    await clock.tick(5);
    leaving.abort(new Error('gone'));
    calls.push(rejection(get(overrides({ logger: late }))));
    await clock.run(Promise.all(calls));
    expect(early.lines).to.deep.equal([
      linesFor('get')[0],
      'get gave up after 1 attempt (cancelled): Error: gone',
    ]);
    expect(late.lines).to.deep.equal(linesFor('get').slice(1));
  });

  it('are not told of the retries of a caller with other attempts', async () => {
    const get = cached(() => sleep(5).then(failing()), policy);
    const logger = fakeLogger();
    await clock.run(Promise.all([get(), get(overrides({ logger, attempts: 1 }))].map(rejection)));
    expect(logger.lines).to.deep.equal(['get gave up after 1 attempt (attempts): Error: boom']);
  });
});
