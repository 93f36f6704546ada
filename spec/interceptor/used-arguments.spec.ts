import { Readable } from 'node:stream';
import { expect } from 'chai';
import sinon from 'sinon';
import { retriable } from '../../lib/index.js';
import { service } from '../support/index.js';

describe('an argument that reading uses up', () => {
  let warn: sinon.SinonStub;
  beforeEach(() => {
    warn = sinon.stub(console, 'warn');
  });

  function* rows() {
    yield 1;
  }
  async function* asyncRows() {
    yield 1;
  }
  const failsTwice = () => retriable(service(new Error('boom'), new Error('boom'), 'ok'), { backoff: 0 });

  for (const [name, make] of Object.entries({
    'a generator': rows,
    'an async generator': asyncRows,
    "an array's iterator": () => [1].values(),
    'a Node.js stream': () => Readable.from([1]),
    'a web stream': () => new ReadableStream(),
    'a stream in an options object': () => ({ Key: 'a', Body: Readable.from([1]) }),
  })) {
    it(`is still retried, with one warning, if it is ${name}`, async () => {
      expect(await failsTwice()('first', make())).to.equal('ok');
      expect(warn.args.join('|')).to.match(/^[^|]*an iterator or a stream to a second attempt[^|]*$/);
    });
  }

  it('gets no warning without a retry', async () => {
    await retriable(service('ok'))(rows());
    expect(warn.callCount).to.equal(0);
  });

  it('is not what can be read again', async () => {
    const reusable = [[1], new Set([1]), { [Symbol.asyncIterator]: asyncRows }, rows, { next: 'page' }, null];
    await failsTwice()(...reusable);
    expect(warn.callCount).to.equal(0);
  });
});
