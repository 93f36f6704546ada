import { join } from 'node:path';
import { expect } from 'chai';
import sinon from 'sinon';
import { retriable, retry } from '../../lib/index.js';
import { errorWith, rejection, service } from '../support/index.js';

describe('a bundle', () => {
  async function bundle(names: string) {
    const { build } = await import('rolldown');
    const entry = `export { ${names} } from ${JSON.stringify(join(__dirname, '../../dist/esm/index.mjs'))};`;
    const plugin = {
      name: 'entry',
      resolveId: (id) => (id === 'entry' ? id : null),
      load: (id) => (id === 'entry' ? entry : null),
    };
    const { output } = await build({
      input: 'entry',
      plugins: [plugin],
      write: false,
      output: { format: 'esm' },
    });
    const [{ modules, code }] = output;
    const paths = Object.keys(modules).filter((path) => modules[path]?.renderedLength);
    return { code, paths: paths.join('\n').replaceAll('\\', '/') };
  }

  it('holds no deadline and no control that it does not import', async () => {
    const { paths } = await bundle(
      'retry, retriable, Retriable, CircuitMethod, guardedFetch, batch, cache, hedge',
    );
    expect(paths)
      .to.include('interceptor/intercept')
      .and.not.match(/functions\/(deadline|on-call)\//);
    expect((await bundle('isolate')).paths)
      .to.include('on-call/isolate')
      .and.not.match(/health\/|force-policy|circuit\/breaker/);
  });

  it('that imports health notes failures from the start', async () => {
    const { code } = await bundle('health, retry');
    const { health, retry } = await import(`data:text/javascript,${encodeURIComponent(code)}`);
    const throttled = service(errorWith({ status: 429, headers: { 'retry-after': '600' } }));
    await rejection(retry(throttled));
    expect(health().dependencies[0]).to.include({ name: 'retry', state: 'throttled' });
  });
});

describe('a program that has loaded the controls, and uses none', () => {
  it('reads no clock for a success, once a failure is over', async () => {
    const work = sinon.stub().onFirstCall().throws();
    const call = retriable(async () => work(), { backoff: 0 });
    await call();
    const now = sinon.spy(performance, 'now');
    await call();
    await retry(() => 'ok');
    expect(now.callCount).to.equal(0);
  });
});
