import { runInNewContext } from 'node:vm';
import { expect } from 'chai';
import { Circuit, configure, retry } from '../../lib/index.js';
import { errorWith, expectConfigError, expectRefused, rejection, service } from '../support/index.js';
import { captured } from './captured.js';

describe('matchers', () => {
  async function matches(retryOn, ...errors) {
    const answers: boolean[] = [];
    for (const error of errors) {
      const remote = service(() => Promise.reject(error));
      await rejection(retry(remote, { retryOn, attempts: 2, backoff: 0, maxRetryAfter: false }));
      answers.push(remote.times.length === 2);
    }
    return answers;
  }

  it('match a class and its subclasses, of any style and realm', async () => {
    class Plain {}
    function OldError() {}
    OldError.prototype = Object.create(Error.prototype);
    const Foreign = runInNewContext('TypeError');
    expect(await matches(Error, new TypeError(), 'text')).to.deep.equal([true, false]);
    for (const Type of [Plain, OldError, Foreign])
      expect(await matches(Type, new Type(), new Error())).to.deep.equal([true, false]);
  });

  it('match a RegExp on the message, even a global one', async () => {
    expect(
      await matches(/^bo+m/g, new Error('boom'), new Error('boom'), 'boom', new Error('x'), undefined),
    ).to.deep.equal([true, true, true, false, false]);
  });

  it('match a string to the code or the name, down cause and errors', async () => {
    const coded = errorWith({ code: 'X' });
    const errors = [
      coded,
      errorWith({ name: 'X' }),
      new Error('', { cause: new AggregateError([new Error(), coded]) }),
      new Error('X'),
    ];
    expect(await matches('X', ...errors)).to.deep.equal([true, true, true, false]);
  });

  it('match a number to the HTTP status', async () => {
    expect(
      await matches(
        404,
        errorWith({ status: 404 }),
        errorWith({ response: { status: 404 } }),
        errorWith({ code: 404 }),
      ),
    ).to.deep.equal([true, true, false]);
  });

  const wrapped = [
    ['40P01', 'sequelize', 'sqlstate-40P01'],
    [{ code: '40P01' }, 'sequelize', 'sqlstate-40P01'],
    ['40P01', '@prisma/adapter-pg', 'sqlstate-40P01'],
    [{ code: 1205 }, 'mssql', 'error-1205'],
    ['ECONNREFUSED', '@angular/common', 'refused'],
    ['ECONNREFUSED', 'mongoose', 'refused'],
    ['TimeoutError', 'gaxios', 'timeout'],
    ['RATE_LIMITED', '@octokit/graphql', 'RATE_LIMITED'],
    ['overloaded_error', '@anthropic-ai/sdk', 'stream-overloaded_error'],
    ['RateLimitError', 'openai', 'http-429-insufficient_quota'],
    [429, 'axios', 'http-429-wrapped-as-cause'],
    [409, '@azure/cosmos', 'http-409'],
    [404, '@supabase/supabase-js', 'functions-http-404'],
  ] as const;

  for (const [matcher, client, fault] of wrapped) {
    it(`find ${JSON.stringify(matcher)} where ${client} keeps it`, async () => {
      const other = captured('sequelize', 'sqlstate-23505');
      expect(await matches(matcher, captured(client, fault), other)).to.deep.equal([true, false]);
    });
  }

  it('take the nearest status, and no other', async () => {
    const error = errorWith({ status: 400, cause: errorWith({ status: 503 }) });
    expect(await matches(503, error)).to.deep.equal([false]);
  });

  it('do not match the error that opened a circuit', async () => {
    const circuit = new Circuit({ trip: 1 });
    const reset = () => Promise.reject(errorWith({ code: 'ECONNRESET', status: 503 }));
    const opener = await rejection(circuit.run(reset));

    for (const retryOn of ['ECONNRESET', { code: 'ECONNRESET' }, 503]) {
      const refusal = await rejection(retry(() => circuit.run(reset), { retryOn, attempts: 5, backoff: 0 }));
      expect(refusal.cause).to.equal(opener);
    }

    expect(circuit.stats().rejected).to.equal(3);
  });

  it('match by a predicate, written either way', async () => {
    function isOne(error) {
      return error === 1;
    }
    expect(await matches([isOne, (error) => error === 2], 1, 2, 3)).to.deep.equal([true, true, false]);
  });

  it('match every part of a pattern', async () => {
    const pattern = { error: Error, message: ['dead', /^lock/], code: [7, 'X'], status: 409 };
    const fields = { code: 7, status: 409 };
    const errors = [
      errorWith(fields, 'a deadlock'),
      errorWith(fields, 'locked'),
      errorWith(fields, 'x'),
      errorWith({ ...fields, code: 8 }, 'dead'),
      errorWith({ ...fields, status: 500 }, 'dead'),
      { ...fields, message: 'dead' },
    ];
    expect(await matches(pattern, ...errors)).to.deep.equal([true, true, false, false, false, false]);
  });

  it('refuse an async predicate at once', () => {
    expectRefused(
      () => configure({ retryOn: (async () => true) as never }),
      'retryOn must answer at once, but it returns a promise; to await something, use onError',
    );
  });

  it("refuse a predicate that returns a promise, and keep the method's error", async () => {
    const own = new Error('down');
    const retryOn = () => Promise.reject(new Error('never unhandled')) as never;

    const error = await rejection(retry(() => Promise.reject(own), { retryOn }));

    expectConfigError(error, 'retryOn must answer at once, but it returns a promise', 'onError');
    expect(error.cause).to.equal(own);
    expect(Object.keys(error)).not.to.include('cause');
  });

  it('refuse a promise from a test of results, and give no result as a cause', async () => {
    const retryOnResult = () => Promise.resolve(true) as never;

    const error = await rejection(retry(async () => 'secret', { retryOnResult }));

    expectConfigError(error, 'retryOnResult must answer at once', 'await inside the method');
    expect(error).not.to.have.property('cause');
  });

  it('refuse what can match nothing', () => {
    const refused = (retryOn, ...parts) => expectRefused(() => configure({ retryOn }), ...parts);
    for (const matcher of [{}, '', true, new Error(), [undefined], [[Error]]])
      refused(matcher, 'give a class, RegExp, code, status, predicate');
    refused(14, 'retryOn (an HTTP status) cannot be 14');
    refused({ statusCode: 500 }, "configure(): retryOn: unknown option 'statusCode'");
    refused({ error: 'TypeError' }, 'give an error class');
    refused({ message: 5 }, 'give text or a RegExp');
    refused({ code: true }, 'give text or a number');
    expectRefused(
      () => configure({ retryOnResult: 503 as never }),
      'retryOnResult cannot be 503; give a predicate',
    );
  });
});
