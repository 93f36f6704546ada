import { expect } from 'chai';
import sinon from 'sinon';
import { retry } from '../../lib/index.js';

async function matchesStatus(fields, status) {
  const method = sinon.stub().rejects(Object.assign(new Error('failed'), fields));
  await retry(method, { attempts: 2, backoff: 0, retryOn: status }).catch(() => undefined);
  return method.callCount === 2;
}

describe('the HTTP status of an error', () => {
  const conflicts = {
    'http-errors': { status: 409, statusCode: 409 },
    undici: { statusCode: 409 },
    ky: { response: new Response(null, { status: 409 }) },
    got: { response: { statusCode: 409 } },
    AWS: { $metadata: { httpStatusCode: 409 } },
    'NestJS, whatever the body says': { status: 409, response: { statusCode: 500 } },
    'a class that uses `status` for a word': { status: 'fail', statusCode: 409 },
    'a class that uses `status` for another number': { status: 3, statusCode: 409 },
  };

  for (const [client, fields] of Object.entries(conflicts)) {
    it(`is found for ${client}`, async () => {
      expect(await matchesStatus(fields, 409)).to.equal(true);
      expect(await matchesStatus(fields, 500)).to.equal(false);
    });
  }

  it("is not a child process's exit code", async () => {
    expect(await matchesStatus({ status: 200, pid: 4321, signal: null }, 200)).to.equal(false);
  });
});
