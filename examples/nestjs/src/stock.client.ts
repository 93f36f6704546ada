import { HttpService } from '@nestjs/axios';
import { Injectable, Logger, NotFoundException } from '@nestjs/common';
import { map, Observable } from 'rxjs';
import { adaptivePolicy, configure, Retriable, RetryDefaults } from 'steadycall';
import { Settings } from './settings.js';

@Injectable()
// `circuit` is set only so that a few requests by hand can open it.
@RetryDefaults(
  adaptivePolicy({ backoff: '50ms', logger: new Logger('Stock'), circuit: { trip: 5, resetAfter: '30s' } }),
)
export class StockClient {
  constructor(
    private readonly http: HttpService,
    settings: Settings,
  ) {
    // Decorators run before anything is injected, so injected settings go in here.
    configure(this, { attempts: settings.attempts, timeout: settings.timeout });
  }

  // A timeout unsubscribes, which makes HttpService drop the request.
  @Retriable()
  count(item: string): Observable<number> {
    return this.http.get<number | null>('/stock', { params: { item } }).pipe(
      map(({ data }) => {
        // Like any other 4xx, this is not retried and does not count against the circuit.
        if (data === null) throw new NotFoundException(`No such item: ${item}`);
        return data;
      }),
    );
  }
}
