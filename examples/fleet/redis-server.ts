import { spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { createServer, type AddressInfo } from 'node:net';
import { tmpdir } from 'node:os';

export const HOST = '127.0.0.1';

/** Starts a Redis on loopback that saves nothing, and ends with this process. */
export async function startRedis(): Promise<{ port: number; stop(): void }> {
  if (spawnSync('redis-server', ['--version']).error) {
    throw new Error('This needs redis-server: `apt-get install redis-server` or `brew install redis`.');
  }
  const placeholder = createServer().listen(0, HOST);
  await once(placeholder, 'listening');
  const { port } = placeholder.address() as AddressInfo;
  await once(placeholder.close(), 'close');

  const child = spawn('redis-server', ['--bind', HOST, '--port', String(port), '--save', ''], {
    cwd: tmpdir(),
  });
  const stop = () => void child.kill();
  process.on('exit', stop);
  await new Promise<void>((resolve, reject) => {
    let output = '';
    child.on('exit', () => reject(new Error(`redis-server did not start:\n${output}`)));
    child.stdout.on('data', (data) => {
      output += String(data);
      if (output.includes('Ready to accept connections')) resolve();
    });
  });
  return { port, stop };
}
