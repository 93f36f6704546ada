import { expect } from 'chai';
import sinon from 'sinon';
import { retry } from '../../lib/index.js';

const error = (fields, message = 'failed') => Object.assign(new Error(message), fields);
const abort = new DOMException('Aborted', 'AbortError');

async function attemptsFor(thrown) {
  const method = sinon.stub().rejects(thrown);
  await retry(method, { attempts: 2, backoff: 0 }).catch(() => undefined);
  return method.callCount;
}

describe('cancellations under the default policy', () => {
  const cancellations = {
    "got's cancel()": error({ name: 'CancelError', code: 'ERR_CANCELED' }),
    "superagent's abort()": error({ code: 'ABORTED' }),
    'a wrapped abort': error({ cause: abort }),
  };
  const lookalikes = {
    'a 500 whose body tells of an abort': error({ status: 500, error: { name: 'AbortError' } }),
    "MongoDB's code 1": error({ name: 'MongoServerError', code: 1 }),
    'a timeout that was carried out by an abort': error({ name: 'TimeoutError', cause: abort }),
    "ioredis's lost connection": error({ name: 'AbortError' }, 'Command aborted due to connection close'),
  };

  for (const [name, thrown] of Object.entries(cancellations)) {
    it(`does not retry ${name}`, async () => expect(await attemptsFor(thrown)).to.equal(1));
  }

  for (const [name, thrown] of Object.entries(lookalikes)) {
    it(`retries ${name}`, async () => expect(await attemptsFor(thrown)).to.equal(2));
  }
});
