// A health route that names each dependency that is in trouble. Run it with `npm run health`.
import { Controller, Get, Module } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { HealthCheck, HealthCheckService, HealthIndicatorService, TerminusModule } from '@nestjs/terminus';
import { Circuit, health } from 'steadycall';

@Controller('health')
class HealthController {
  constructor(
    private readonly checks: HealthCheckService,
    private readonly indicators: HealthIndicatorService,
  ) {}

  @Get()
  @HealthCheck()
  check() {
    return this.checks.check([() => this.dependencies()]);
  }

  // `down()` would answer 503 on every replica at once, and with no traffic no probe would close the circuit.
  private dependencies() {
    const indicator = this.indicators.check('dependencies');
    const troubled = health().dependencies.map(({ name, state }) => `${name} is ${state}`);
    return troubled.length === 0 ? indicator.up() : indicator.degraded({ troubled });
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
// One failed call opens this circuit.
const circuit = new Circuit({ name: 'warehouse', trip: 1 });
await circuit.run(() => Promise.reject(new Error('No answer'))).catch(() => undefined);
await printHealth();
await app.close();
