import { execFile } from 'node:child_process';
import { promisify } from 'node:util';

// Under `npm test` these describe this package, and a nested npm would take them for its own settings.
const describesOurScript = /^npm_(package_|lifecycle_|config_(local_|global_)?prefix$)/i;

/** The environment of every child: no colour, telemetry or update checks. */
export const env = {
  ...Object.fromEntries(Object.entries(process.env).filter(([name]) => !describesOurScript.test(name))),
  NODE_OPTIONS: '',
  NODE_PATH: '',
  NO_COLOR: '1',
  DO_NOT_TRACK: '1',
  DENO_NO_UPDATE_CHECK: '1',
  BUN_RUNTIME_TRANSPILER_CACHE_PATH: '0',
  npm_config_update_notifier: 'false',
  npm_config_audit: 'false',
  npm_config_fund: 'false',
  npm_config_prefer_offline: 'true',
};

/** Resolves to a program's `{ stdout, stderr }`, or rejects with both in the message. */
export async function run(cwd, [program, ...args], extraEnv = {}) {
  const options = { cwd, env: { ...env, ...extraEnv }, timeout: 280_000, maxBuffer: 2 ** 26 };
  try {
    return await promisify(execFile)(program, args, options);
  } catch (error) {
    throw new Error(`${error.message}\n${error.stdout ?? ''}`, { cause: error });
  }
}

/** Runs a fixture, which prints what it saw as JSON. The specs judge that, so a fixture cannot pass by doing nothing. */
export async function observe(cwd, command, extraEnv) {
  const { stdout } = await run(cwd, command, extraEnv);
  return JSON.parse(stdout);
}
