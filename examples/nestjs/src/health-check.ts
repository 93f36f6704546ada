// A health route that names each dependency whose circuit is open. Run it with `npm run health`.
import { Controller, Get, Module } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { HealthCheck, HealthCheckService, HealthIndicatorService, TerminusModule } from '@nestjs/terminus';
import { getCircuit, openCircuits } from 'steadycall';

@Controller('health')
class HealthController {
  constructor(
    private readonly health: HealthCheckService,
    private readonly indicators: HealthIndicatorService,
  ) {}

  @Get()
  @HealthCheck()
  check() {
    return this.health.check([() => this.circuits()]);
  }

  // `down()` would answer 503 on every replica at once, and with no traffic no probe would close the circuit.
  private circuits() {
    const indicator = this.indicators.check('circuits');
    // A half-open circuit stays so until someone calls, which on an idle app may be long after the outage.
    const refusing = openCircuits().filter(({ state }) => state !== 'half-open');
    // Keys stay out, as they come from arguments and may name customers.
    const open = [...new Set(refusing.map(({ name }) => name))];
    return open.length === 0 ? indicator.up() : indicator.degraded({ open });
  }
}

@Module({ imports: [TerminusModule], controllers: [HealthController] })
class HealthModule {}

const app = await NestFactory.create(HealthModule, { logger: false });
await app.listen(0, '127.0.0.1');

async function printHealth(): Promise<void> {
  const response = await fetch(`${await app.getUrl()}/health`);
  const { status, details } = (await response.json()) as { status: string; details: unknown };
  console.log(response.status, status, JSON.stringify(details));
}

await printHealth();
getCircuit('warehouse').open();
getCircuit('courier', { resetAfter: 0 }).open();
await printHealth();
await app.close();
