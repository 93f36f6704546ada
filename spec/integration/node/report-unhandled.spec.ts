import { once } from 'node:events';
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import type { AddressInfo } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import { expect } from 'chai';
import { SMTPServer } from 'smtp-server';
import { ExitCode, reportUnhandled } from '../../../lib/node/index.js';
import { expectRefused, runScript } from '../../support/index.js';

const THROW = "setTimeout(() => { throw new Error('boom'); })";
const TIME = /^\d{4}-\d\d-\d\dT[\d:.]+Z /gm;

/** The lines that are not part of a stack, without their time. */
const entriesIn = (log: string) =>
  log
    .replace(TIME, '')
    .split('\n')
    .filter((line) => /^\S/.test(line));

describe('reportUnhandled', () => {
  let folder: string;
  let logFile: string;
  beforeEach(() => {
    folder = mkdtempSync(join(tmpdir(), 'steadycall-'));
    logFile = join(folder, 'crash.log');
  });
  afterEach(() => rmSync(folder, { recursive: true }));

  const logged = () => readFileSync(logFile, 'utf8');
  // The interval stands for a server, which would keep the process alive.
  const crash = (options: string, how = THROW, nodeOptions?: string[]) =>
    runScript(
      `const { reportUnhandled, ExitCode } = require('steadycall/node');
       const [folder, logFile] = ${JSON.stringify([folder, logFile])};
       const undo = reportUnhandled(${options});
       setInterval(() => {}, 1000);
       ${how}`,
      nodeOptions,
    );

  it('reports an uncaught exception on stderr, with its time and stack, and exits with 70', async () => {
    const { code, stdout, stderr } = await crash('');
    expect([code, stdout]).to.deep.equal([70, '']);
    expect(stderr).to.match(/^\d{4}-\S+Z Uncaught exception: Error: boom\n {4}Error: boom\n {8}at /);
  });

  for (const mode of ['throw', 'warn', 'none']) {
    it(`reports an unhandled rejection once, under --unhandled-rejections=${mode}`, async () => {
      const flags = [`--unhandled-rejections=${mode}`, '--no-warnings'];
      const { code, stderr } = await crash(
        '{ exitCode: ExitCode.TEMPFAIL }',
        "Promise.reject(new RangeError('late'))",
        flags,
      );
      expect([code, entriesIn(stderr)]).to.deep.equal([75, ['Unhandled rejection: RangeError: late']]);
    });
  }

  it('reports an unhandled rejection once, under --unhandled-rejections=strict', async () => {
    const { code, stderr } = await crash('', "Promise.reject(new RangeError('late'))", [
      '--unhandled-rejections=strict',
    ]);
    expect([code, entriesIn(stderr)]).to.deep.equal([70, ['Uncaught exception: RangeError: late']]);
  });

  it('appends the report to the log file, with the cause', async () => {
    writeFileSync(logFile, 'earlier\n');
    const { stderr } = await crash(
      '{ logFile }',
      "throw new Error('boom', { cause: new TypeError('root') })",
    );
    expect(logged()).to.equal(`earlier\n${stderr}`);
    expect(stderr).to.match(/\n {4}Caused by TypeError: root\n$/);
  });

  it('keeps to the file that a relative path meant when it was given', async () => {
    await crash(
      "(process.chdir(folder), { logFile: 'crash.log' })",
      `require('fs').mkdirSync('sub'); process.chdir('sub'); ${THROW}`,
    );
    expect(entriesIn(logged())).to.deep.equal(['Uncaught exception: Error: boom']);
  });

  it('lets no message pass for an entry of its own, or reach the terminal raw', async () => {
    await crash('{ logFile }', String.raw`throw new Error('a\nforged \u001b[2J')`);
    expect(entriesIn(logged())).to.deep.equal([String.raw`Uncaught exception: Error: a\nforged \u001b[2J`]);
    expect(logged()).not.to.include('\u001b');
  });

  const oddValues: [string, string][] = [
    ['undefined', 'undefined\n    undefined\n'],
    ['{ code: 42 }', '[object Object]\n    { code: 42 }\n'],
    ["Object.assign(new Error('bare'), { stack: undefined })", 'Error: bare\n    [Error: bare]\n'],
    ["Object.defineProperty(new Error('odd'), 'cause', { get() { throw 1; } })", 'Error: odd\n'],
  ];
  for (const [value, report] of oddValues) {
    it(`reports ${value}`, async () => {
      const { code, stderr } = await crash('', `Promise.reject(${value})`);
      expect([code, stderr.replace(TIME, '')]).to.deep.equal([70, `Unhandled rejection: ${report}`]);
    });
  }

  it('lets real pino and winston write their line before it exits', async () => {
    const { code } = await crash(`{ logger: [
      require('pino')({ base: null, timestamp: false }, require('pino').destination({ dest: logFile, sync: false })),
      require('winston').createLogger({ transports: [new (require('winston').transports.File)({ filename: logFile })] }),
    ] }`);
    expect(code).to.equal(70);
    expect(entriesIn(logged()).map((line) => JSON.parse(line))).to.have.deep.members([
      { level: 50, msg: 'Uncaught exception: Error: boom' },
      { level: 'error', message: 'Uncaught exception: Error: boom' },
    ]);
  });

  it('gives notify the error once the file is written, and waits for it', async () => {
    const { code, stdout } = await crash(`{ logFile, async notify(error) {
      const written = require('fs').existsSync(logFile);
      await new Promise((resolve) => setTimeout(resolve, 200));
      console.log(error.message, written);
    } }`);
    expect([code, stdout]).to.deep.equal([70, 'boom true\n']);
  });

  it('waits 5 s for notify, and no longer', async () => {
    const { code, stdout, stderr } = await crash(
      '{ notify: () => new Promise(() => {}) }',
      `const clock = require('sinon').useFakeTimers({ toFake: ['setTimeout'] });
       process.on('exit', () => console.log(String(clock.now)));
       setImmediate(() => clock.runAllAsync());
       throw new Error('boom');`,
    );
    expect([code, stdout]).to.deep.equal([70, '5000\n']);
    expect(entriesIn(stderr).at(-1)).to.equal('steadycall: notify failed: Error: it took more than 5s');
  });

  for (const [how, fail] of [
    ['throw', "() => { throw new Error('broken'); }"],
    ['reject', "() => Promise.reject(new Error('broken'))"],
  ]) {
    it(`exits with its code when the file cannot be written, and the logger and notify ${how}`, async () => {
      const { code, stderr } = await crash(
        `{ logFile: folder, logger: { error: ${fail} }, notify: ${fail}, exitCode: 74 }`,
      );
      expect(code).to.equal(74);
      expect(entriesIn(stderr)).to.deep.equal([
        `steadycall: writing logFile failed: Error: EISDIR: illegal operation on a directory, open '${folder}'`,
        'Uncaught exception: Error: boom',
        'steadycall: a logger failed: Error: broken',
        'steadycall: notify failed: Error: broken',
      ]);
    });
  }

  it('gives errors that follow the first one line on stderr, and nothing else', async () => {
    const { code, stdout, stderr } = await crash(`{ logFile, notify() {
      console.log('notified');
      setTimeout(() => { throw new Error('second'); });
      return new Promise((resolve) => setTimeout(resolve, 20));
    } }`);
    expect([code, stdout]).to.deep.equal([70, 'notified\n']);
    expect(entriesIn(logged())).to.deep.equal(['Uncaught exception: Error: boom']);
    expect(entriesIn(stderr).at(-1)).to.equal('steadycall: while exiting: Uncaught exception: Error: second');
  });

  it('is replaced by a second call, which the first undo leaves alone', async () => {
    const { code, stderr } = await crash(
      '{ exitCode: 64 }',
      `reportUnhandled({ exitCode: 65 }); undo(); ${THROW}`,
    );
    expect([code, entriesIn(stderr)]).to.deep.equal([65, ['Uncaught exception: Error: boom']]);
  });

  it('leaves errors to Node.js after its undo', async () => {
    for (const how of [THROW, "Promise.reject(new Error('boom'))"])
      expect((await crash('', `undo(); ${how}`)).code).to.equal(1);
  });

  it('does nothing to a process that ends well', async () => {
    expect(await runScript("require('steadycall/node').reportUnhandled()")).to.deep.equal({
      code: 0,
      stdout: '',
      stderr: '',
    });
  });

  it('adds one listener for each kind of error, and its undo removes them', () => {
    const counts = () => [
      process.listenerCount('uncaughtException'),
      process.listenerCount('unhandledRejection'),
    ];
    const before = counts();
    const undos = [reportUnhandled(), reportUnhandled({ logger: console, logFile })];
    const during = counts();
    for (const undo of undos) undo();
    expect([during, counts()]).to.deep.equal([before.map((count) => count + 1), before]);
  });

  it('refuses bad options, and installs nothing', () => {
    const listeners = process.listeners('uncaughtException');
    const install = (options) => () => reportUnhandled(options);
    expectRefused(install({ exitCode: 256 }), 'reportUnhandled(): exitCode cannot be 256', 'from 0 to 255');
    expectRefused(install({ logFile: '' }), 'logFile', 'not blank');
    expectRefused(install({ notify: 'ops@example.com' }), 'notify', 'give a function');
    expectRefused(install({ logger: { warn: console.warn } }), 'logger', 'an error() method');
    expectRefused(install({ logfile: 'x' }), "unknown option 'logfile'", 'use logFile');
    expect(process.listeners('uncaughtException')).to.deep.equal(listeners);
  });

  describe('the mail recipe', () => {
    async function crashWith(handlers) {
      const smtp = new SMTPServer({
        disabledCommands: ['STARTTLS', 'AUTH'],
        disableReverseLookup: true,
        ...handlers,
      });
      const server = smtp.listen(0, '127.0.0.1');
      await once(server, 'listening');
      const smtpUrl = `smtp://127.0.0.1:${(server.address() as AddressInfo).port}`;
      const options = JSON.stringify({ smtpUrl, from: 'app@example.com', to: 'ops@example.com', logFile });
      const script = `require('./examples/recipes/mail-on-crash.ts').mailOnCrash(${options});
        Promise.reject(Object.assign(new Error('boom'), { headers: { authorization: 'hunter2' } }));`;
      return runScript(script, ['-r', 'ts-node/register']).finally(() => smtp.close());
    }

    it('writes the file, mails the stack and exits with 75', async () => {
      const mails: { to: string; message: string }[] = [];
      const { code } = await crashWith({
        async onData(stream, { envelope }, done) {
          mails.push({ to: envelope.rcptTo[0].address, message: await text(stream) });
          done();
        },
      });
      expect([code, entriesIn(logged())]).to.deep.equal([75, ['Unhandled rejection: Error: boom']]);
      expect(mails.map(({ to }) => to)).to.deep.equal(['ops@example.com']);
      expect(mails[0]?.message).to.match(/^Subject: Crash on [^]*\r\nError: boom\r\n {4}at /m);
      expect(mails[0]?.message).not.to.include('hunter2');
    });

    it('still writes the file and exits with 75 when the server refuses the mail', async () => {
      const { code, stderr } = await crashWith({
        onRcptTo: (_to, _session, done) => done(new Error('No such box')),
      });
      expect([code, entriesIn(logged())]).to.deep.equal([75, ['Unhandled rejection: Error: boom']]);
      expect(stderr).to.match(/^steadycall: notify failed: .*550 No such box$/m);
    });
  });
});

describe('ExitCode', () => {
  it('has the codes of sysexits.h, frozen', () => {
    const from64 =
      'USAGE DATAERR NOINPUT NOUSER NOHOST UNAVAILABLE SOFTWARE OSERR OSFILE CANTCREAT IOERR TEMPFAIL PROTOCOL NOPERM CONFIG';
    expect(Object.entries(ExitCode)).to.deep.equal([
      ['OK', 0],
      ...from64.split(' ').map((name, n) => [name, 64 + n]),
    ]);
    expect(Object.isFrozen(ExitCode)).to.equal(true);
  });
});
