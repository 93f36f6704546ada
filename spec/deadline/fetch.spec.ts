import { once } from 'node:events';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { expect } from 'chai';
import { guardedFetch, TimeoutError, withDeadline } from '../../lib/index.js';
import { rejection, sleep } from '../support/index.js';

describe("a deadline, and the body of a guardedFetch's response", () => {
  let finishBody: () => void;
  let url: string;
  const server = createServer((_request, response) => {
    response.write('first ');
    finishBody = () => response.end('last');
  });
  before(async () => {
    await once(server.listen(0, '127.0.0.1'), 'listening');
    url = `http://127.0.0.1:${(server.address() as AddressInfo).port}`;
  });
  after(() => {
    server.closeAllConnections();
    server.close();
  });

  it('aborts a body that stalls', async () => {
    let hadResponse = false;
    const read = async () => {
      const response = await guardedFetch()(url);
      hadResponse = true;
      return response.text();
    };
    expect(await rejection(withDeadline({ within: '1.5s' }, read))).to.be.instanceOf(TimeoutError);
    expect(hadResponse).to.equal(true);
  });

  it('leaves a body alone that is read after it has ended', async () => {
    const controller = new AbortController();
    const response = await withDeadline({ within: '1s', signal: controller.signal }, () =>
      guardedFetch()(url),
    );
    controller.abort();
    await sleep(1100);
    finishBody();
    expect(await response.text()).to.equal('first last');
  });
});
