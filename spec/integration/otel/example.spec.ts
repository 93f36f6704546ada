import { spawn, type ChildProcess } from 'node:child_process';
import { once } from 'node:events';
import { get as request } from 'node:http';
import { text } from 'node:stream/consumers';
import { join } from 'node:path';
import { expect } from 'chai';

describe('examples/observe', () => {
  let child: ChildProcess;
  let origin: string;

  before(async () => {
    child = spawn(process.execPath, ['-r', 'ts-node/register', 'examples/observe/main.ts'], {
      cwd: join(__dirname, '../../..'),
      env: { ...process.env, PORT: '0' },
      stdio: ['ignore', 'pipe', 'inherit'],
    });
    origin = await new Promise((resolve, reject) => {
      child.stdout?.once('data', (line) => resolve(String(line).replace('Listening on ', '').trim()));
      child.once('exit', (code) => reject(new Error(`It exited with ${code}`)));
    });
  });
  after(() => child.kill());

  // Without an agent, no connection outlives the test.
  async function read(path: string) {
    const [response] = await once(request(origin + path, { agent: false }), 'response');
    return { status: response.statusCode, body: await text(response) };
  }
  async function get(path: string) {
    const { status, body } = await read(path);
    return [status, JSON.parse(body)];
  }

  it('shows an outage in its health route and in a Prometheus scrape', async () => {
    expect(await get('/price?item=tea')).to.deep.equal([200, { price: 300 }]);
    expect(await get('/health')).to.deep.equal([200, { status: 'ok', dependencies: [] }]);

    for (const item of ['broken', 'broken', 'tea'])
      expect((await get(`/price?item=${item}`))[0]).to.equal(503);
    const [status, report] = await get('/health');
    expect([status, report.status, report.dependencies.length]).to.deep.equal([200, 'degraded', 1]);
    expect(report.dependencies[0]).to.include({ name: 'prices', state: 'down', error: 'ECONNRESET' });

    const scrape = (await read('/metrics')).body;
    const label = 'steadycall_call_label="Prices.of"';
    expect(scrape.replace(/,otel_scope_\w+="[^"]*"/g, '').split('\n')).to.include.members([
      `steadycall_calls_total{${label},steadycall_call_outcome="success"} 1`,
      `steadycall_calls_total{${label},error_type="ECONNRESET",steadycall_call_outcome="attempts"} 1`,
      `steadycall_calls_total{${label},error_type="ECONNRESET",steadycall_call_outcome="circuit-open"} 1`,
      `steadycall_calls_total{${label},error_type="STEADYCALL_CIRCUIT_OPEN",steadycall_call_outcome="circuit-open"} 1`,
      `steadycall_retries_total{${label},error_type="ECONNRESET"} 3`,
      `steadycall_call_duration_count{${label},steadycall_call_outcome="success"} 1`,
      'steadycall_circuit_transitions_total{steadycall_circuit_name="prices",steadycall_circuit_state="open"} 1',
      'steadycall_circuit_count{steadycall_circuit_name="prices",steadycall_circuit_state="open"} 1',
      'steadycall_circuit_count{steadycall_circuit_name="prices",steadycall_circuit_state="closed"} 0',
    ]);
  });
});
