import { once } from 'node:events';
import { join } from 'node:path';
import { expect } from 'chai';
import sinon from 'sinon';
import * as steadycall from '../../lib/index.js';
import { skipWaits } from '../../lib/testing/index.js';
import { exportsOf } from './exports-of.js';
import { root, samples } from './manual.js';

/** Loads a module as the samples of the page import it. */
function load(id: string) {
  if (id === 'steadycall') return steadycall;
  if (id.startsWith('node:')) return process.getBuiltinModule(id);
  const code = samples.get(join(root, 'docs', id.replace(/js$/, 'ts')).replaceAll('\\', '/')) as string;
  return exportsOf(code, load);
}

describe('the service that the manual builds', () => {
  const send = fetch;
  let server;
  let statuses: Record<string, number>;
  const get = (path) => send(`http://127.0.0.1:${server.address().port}${path}`);

  beforeEach(async () => {
    skipWaits();
    sinon.stub(console, 'warn');
    statuses = { 'stock.example': 200, 'reviews.example': 200 };
    const answer = async (url) => Response.json('data', { status: statuses[new URL(url).host] });
    sinon.stub(globalThis, 'fetch').callsFake(answer);
    ({ server } = load('./server.js') as { server });
    await once(server.listen(0, '127.0.0.1'), 'listening');
  });
  afterEach(() => void server.close());

  it('serves a product, and says that it is healthy', async () => {
    expect(await (await get('/tea')).json()).to.deep.equal({
      item: 'tea',
      inStock: 'data',
      opinions: 'data',
    });
    expect(await (await get('/health')).json()).to.deep.equal({ status: 'ok', dependencies: [] });
  });

  it('does without reviews', async () => {
    statuses['reviews.example'] = 503;
    expect(await (await get('/tea')).json()).to.deep.equal({ item: 'tea', inStock: 'data', opinions: [] });
  });

  it('answers 502 when the stock service fails', async () => {
    statuses['stock.example'] = 500;
    expect((await get('/tea')).status).to.equal(502);
  });

  it('answers 504 when the stock service hangs', async () => {
    steadycall.forcePolicy('Stock', { timeout: 20, attempts: 1 });
    (fetch as sinon.SinonStub).withArgs(sinon.match('stock')).returns(new Promise(() => undefined));
    expect((await get('/tea')).status).to.equal(504);
  });

  it('answers 503 with a time to come back while the stock service is isolated', async () => {
    steadycall.isolate('Stock');
    const { status, headers } = await get('/tea');
    expect([status, headers.get('retry-after')]).to.deep.equal([503, '1']);
    expect(await (await get('/health')).json()).to.include({ status: 'degraded' });
  });
});
