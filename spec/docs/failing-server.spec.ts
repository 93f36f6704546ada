import { once } from 'node:events';
import { createServer } from 'node:http';
import { createRequire } from 'node:module';
import type { AddressInfo } from 'node:net';
import { compileFunction } from 'node:vm';
import { expect } from 'chai';
import { Pool } from 'pg';
import sinon from 'sinon';
import ts from 'typescript';
import * as steadycall from '../../lib/index.js';
import { skipWaits } from '../../lib/testing/index.js';
import { samples } from './manual.js';

/** Runs a sample, and gives the classes and functions that it exports. */
async function load(code: string) {
  const compilerOptions = { target: ts.ScriptTarget.ES2022, module: ts.ModuleKind.CommonJS };
  const { outputText } = ts.transpileModule(code, { compilerOptions });
  const exports = {};
  const run = compileFunction(`return (async () => {${outputText}})()`, ['exports', 'require']);
  await Promise.allSettled([
    run(exports, (name) => (name === 'steadycall' ? steadycall : createRequire(__filename)(name))),
  ]);
  return Object.values<any>(exports).filter((value) => typeof value === 'function'); // eslint-disable-line @typescript-eslint/no-explicit-any
}

describe('a sample that calls a service through its client', () => {
  let requests: number;
  const server = createServer((_request, response) => {
    requests++;
    response.writeHead(503, { connection: 'close' }).end('{"error":{}}');
  });
  server.on('clientError', (_error, socket) => {
    requests++;
    socket.destroy();
  });
  before(() => once(server.listen(0, '127.0.0.1'), 'listening'));
  after(() => void server.close());

  const port = () => (server.address() as AddressInfo).port;

  async function expectGivesUp(act: () => Promise<unknown>) {
    requests = 0;
    skipWaits();
    const listener = sinon.spy();
    const unsubscribe = steadycall.subscribe(listener);
    await act().finally(unsubscribe);
    const endings = listener.args.map(([{ type }]) => type);
    expect(endings).to.include('give-up').and.not.include('success');
    expect(requests).to.be.above(0);
  }

  it('takes no 503 for a success through Stripe', async () => {
    const [, code = ''] = [...samples].find(([, text]) => text.includes('new Stripe(')) ?? [];
    const local = code.replace(
      'maxNetworkRetries',
      `host: '127.0.0.1', port: ${port()}, protocol: 'http', telemetry: false, $&`,
    );
    expect(local).to.include('127.0.0.1');
    const [retrieve] = await load(`${local}\nexport const get = (id) => stripe.customers.retrieve(id);`);
    await expectGivesUp(() => Promise.allSettled([retrieve('a')]));
    expect(requests).to.equal(5);
  });

  it('takes no failed connection for a success through pg', async () => {
    const [, code = ''] = [...samples].find(([, text]) => text.includes('retry(() => pool.connect(')) ?? [];
    const [connect] = await load(code);
    const pool = new Pool({ host: '127.0.0.1', port: port(), user: 'nobody' });
    await expectGivesUp(() => Promise.allSettled([connect(pool)])).finally(() => pool.end());
  });
});
