import { expect } from 'chai';
import { configure, definePolicy, explain, retry } from '../../lib/index.js';
import { expectRefused, freshName, runScript } from '../support/index.js';

describe('named policies', () => {
  it('lie just under the layer that extends them, later ones over earlier', async () => {
    const [base, fast, order] = [freshName(), freshName(), [] as string[]];
    const hook = (name) => ({ onSuccess: () => order.push(name) });
    definePolicy(fast, { extends: base, backoff: 5, ...hook('fast') });
    definePolicy(base, { attempts: 7, backoff: 100, timeout: 1000, ...hook('base') });
    configure({ attempts: 2, ...hook('process') });
    const policy = { extends: [fast, { timeout: 2000, ...hook('inline') }], attempts: 4, ...hook('own') };
    expect(String(explain(policy))).to.equal(
      '4 attempts of up to 2s; waits of 5ms, 5ms and 5ms; at most 8.015s',
    );
    expect(explain(fast).attempts).to.equal(7);
    await retry(() => 1, policy);
    expect(order).to.deep.equal(['process', 'base', 'fast', 'inline', 'own']);
  });

  it('may be extended by configure, before they are defined, any number of times', () => {
    const name = freshName();
    for (let i = 0; i < 1100; i++) configure({ extends: name });
    configure({ extends: null });
    expectRefused(
      explain,
      `configure(): no policy is named '${name}'; call definePolicy() before the first call.`,
    );
    definePolicy(name, { attempts: 6 });
    expect(explain().attempts).to.equal(6);
  });

  it('refuse a blank or a repeated name, and bad options', () => {
    const name = freshName();
    expectRefused(() => definePolicy(' ', {}), "definePolicy(): name cannot be ' '");
    expectRefused(() => definePolicy(name, { attempts: 0 }), `definePolicy('${name}'): attempts`);
    definePolicy(name, { attempts: 2 });
    expectRefused(
      () => definePolicy(name, {}, { replace: false }),
      `name cannot be '${name}'; it is already defined`,
      '{ replace: true }',
    );
    expect(explain(name).attempts).to.equal(2);
  });

  it('refuse a cycle as it is closed', () => {
    const [a, b, c] = [freshName(), freshName(), freshName()];
    definePolicy(a, { extends: [c, { extends: b }] });
    definePolicy(c, {});
    expectRefused(
      () => definePolicy(b, { extends: [c, a] }),
      `name cannot be '${b}'; extends leads back to it in a cycle`,
    );
    const options = { extends: {} };
    options.extends = options;
    expectRefused(
      () => configure(options),
      'extends cannot be an object; it is a cycle, or more than 32 deep',
    );
  });

  it('go 32 deep and no deeper', () => {
    const names = Array.from({ length: 33 }, freshName);
    names.forEach((name, i) => definePolicy(name, names[i + 1] ?? { attempts: 9 }));
    expect(explain(names[1]).attempts).to.equal(9);
    expectRefused(() => explain(names[0]), 'extends goes more than 32 names deep');
  });

  it('are limited in number, as named circuits are', async () => {
    const { stdout } = await runScript(`
      const s = require('steadycall');
      for (const make of [(name) => s.definePolicy(name, {}), s.getCircuit]) {
        let count = 0;
        try { for (; count < 200000; count++) make('n' + count); } catch (error) { console.log(count, error.message); }
      }`);
    expect(stdout).to.match(
      /^100000 .*already 100000 policies.*\n100000 .*already 100000 named circuits; use key/,
    );
  });

  it('can lie under 32 levels of extends, and no more', () => {
    const nest = (depth) => (depth === 0 ? { attempts: 7 } : { extends: nest(depth - 1) });
    expect(explain(nest(32)).attempts).to.equal(7);
    expectRefused(() => explain(nest(33)), 'more than 32 deep');
  });
});
