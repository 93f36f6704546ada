import { HttpService } from '@nestjs/axios';
import { Injectable, Logger, NotFoundException } from '@nestjs/common';
import { firstValueFrom } from 'rxjs';
import { CircuitMethod, configure, currentAttempt, Retriable, RetryDefaults } from 'steadycall';
import { Settings } from './settings.js';

@Injectable()
@RetryDefaults({ backoff: '50ms', logger: new Logger('Stock'), circuit: { trip: 5, resetAfter: '30s' } })
export class StockClient {
  constructor(
    private readonly http: HttpService,
    settings: Settings,
  ) {
    // Decorators run before anything is injected, so injected settings go in here.
    configure(this, { attempts: settings.attempts, timeout: settings.timeout });
  }

  @Retriable()
  @CircuitMethod()
  async count(item: string): Promise<number> {
    const { signal } = currentAttempt();
    // An Observable does nothing until it is subscribed to, so the method must await it to fail.
    const { data } = await firstValueFrom(
      this.http.get<number | null>('/stock', { params: { item }, signal }),
    );
    // Like any other 4xx, this is not retried and does not count against the circuit.
    if (data === null) throw new NotFoundException(`No such item: ${item}`);
    return data;
  }
}
