import { readdirSync, readFileSync } from 'node:fs';
import { join, relative } from 'node:path';
import { expect } from 'chai';

const root = join(__dirname, '..');

describe("a user's bundle", () => {
  async function modulesFor(names) {
    const { build } = await import('rolldown');
    const entry = `export { ${names} } from ${JSON.stringify(join(root, 'dist/esm/index.mjs'))};`;
    const { output } = await build({
      input: 'entry',
      plugins: [
        {
          name: 'entry',
          resolveId: (id) => (id === 'entry' ? id : null),
          load: (id) => (id === 'entry' ? entry : null),
        },
      ],
      write: false,
    });
    return Object.entries(output[0].modules)
      .flatMap(([path, { renderedLength }]) =>
        renderedLength > 0 ? relative(root, path).replaceAll('\\', '/') : [],
      )
      .join('\n');
  }

  const optional =
    /builders|curve|trip|transient|classify\/(clients|diagnose)|budget|bulkhead|rate-limit|adaptive|batch\/|cache\/|hedge|explain|snapshot|in-force/;

  it('holds no circuit, decorator or optional part for retry alone', async () => {
    expect(await modulesFor('retry'))
      .to.include('interceptor/decide')
      .and.not.match(optional)
      .and.not.match(/reflect-metadata|circuit\/|decorators\/|waiter/);
  });

  it('holds nothing of the decorators for retry with adaptivePolicy', async () => {
    expect(await modulesFor('retry, adaptivePolicy'))
      .to.include('adaptive/limiter')
      .and.not.match(/reflect-metadata|decorators\/|resolve\//);
  });

  it('holds no circuit for @Retriable alone', async () => {
    expect(await modulesFor('Retriable'))
      .to.include('decorators/decorators')
      .and.not.match(optional)
      .and.not.match(/circuit\/(breaker|gate|permit)|waiter/);
  });

  it('holds no optional part for the decorators', async () => {
    expect(await modulesFor('Retriable, CircuitMethod, RetryDefaults'))
      .to.include('circuit/breaker')
      .and.not.match(optional);
  });

  it('meets no import without names, which esbuild warns of in a package with no side effects', () => {
    const folder = join(root, 'dist/esm');
    const modules = readdirSync(folder, { recursive: true }).filter((name) => name.endsWith('.mjs'));
    expect(modules).to.include('index.mjs');
    const bare = modules.filter((name) => /\bimport ?"/.test(readFileSync(join(folder, name), 'utf8')));
    expect(bare).to.deep.equal([]);
  });
});
