import { expect } from 'chai';
import { runScript } from '../support/index.js';

describe('a program that throws away what adaptivePolicy has learnt', () => {
  /** Runs `request` 600 times, with a garbage collection after each 150. */
  async function warningsOf(request, setUp = '') {
    const { code, stderr } = await runScript(
      `import * as s from 'steadycall';
      const kept = [];
      const work = async () => 1;
      function usersWith(options) {
        const Users = s.decorate(class Users { async get() {} async put() {} }, { get: [s.Retriable()], put: [s.Retriable()] });
        s.RetryDefaults(s.adaptivePolicy(options))(Users);
        return Users;
      }
      const keep = (one) => (kept.push(one), one);
      ${setUp};
      for (let i = 1; i <= 600; i++) {
        await (${request});
        if (i % 150 > 0) continue;
        await new Promise((resolve) => setTimeout(resolve, 1));
        gc();
        await new Promise((resolve) => setTimeout(resolve, 20));
      }`,
      ['--expose-gc'],
    );
    expect(code, stderr).to.equal(0);
    return stderr.split('\n').filter(Boolean);
  }

  for (const request of [
    'retry(work, s.adaptivePolicy())',
    'retriable(work, s.adaptivePolicy())()',
    "guardedFetch(undefined, { fetch: async () => new Response() })('http://localhost/')",
  ]) {
    it(`is warned once for ${request}`, async () => {
      const warnings = await warningsOf(`s.${request}`);
      expect(warnings).to.have.length(1);
      expect(warnings[0]).to.match(/gets a new adaptivePolicy\(\) for each call.*once and reuse it/);
    });
  }

  it('is warned once for a class that is made for each request', async () => {
    const warnings = await warningsOf("new Users()[i % 2 ? 'get' : 'put']()", 'const Users = usersWith()');
    expect(warnings).to.have.length(1);
    expect(warnings[0]).to.match(/^steadycall: Users is made anew for each request.*scope: 'class'/);
  });

  for (const [what, [request, setUp]] of Object.entries({
    'instances that it keeps': ['keep(new Users()).get()', 'const Users = usersWith()'],
    'policies that it keeps': ['s.retry(work, keep(s.adaptivePolicy()))'],
    'new functions under one policy': ['s.retriable(work, policy)()', 'const policy = s.adaptivePolicy()'],
    'a named circuit': ["s.retry(work, s.adaptivePolicy({ circuit: { name: 'api' } }))"],
    'the class as scope': ['new Users().get()', "const Users = usersWith({ circuit: { scope: 'class' } })"],
    'a scope that it chose': [
      'new Users().get()',
      "const Users = usersWith({ circuit: { scope: 'instance' } })",
    ],
    'keys that are dropped': [
      'users.get(String(i))',
      'const users = new (usersWith({ circuit: { key: (id) => id, maxKeys: 2 } }))()',
    ],
    'instances that are dropped after a long life': [
      '(time += 1000, keep(new Users()), kept.length > 100 && kept.shift(), kept.at(-1).get())',
      'const Users = usersWith(); let time = 0; performance.now = () => time',
    ],
  })) {
    it(`is not one with ${what}`, async () => {
      expect(await warningsOf(request, setUp)).to.deep.equal([]);
    });
  }
});
