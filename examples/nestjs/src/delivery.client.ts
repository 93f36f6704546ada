import { Inject, Injectable } from '@nestjs/common';
import { ClientProxy } from '@nestjs/microservices';
import { Observable } from 'rxjs';
import { adaptivePolicy, Retriable, RetryDefaults } from 'steadycall';

export const COURIER = 'COURIER';

@Injectable()
@RetryDefaults(adaptivePolicy({ attempts: 3, backoff: '50ms' }))
export class DeliveryClient {
  constructor(@Inject(COURIER) private readonly courier: ClientProxy) {}

  // The fallback could give an Observable too.
  @Retriable({ fallback: () => 'soon' })
  estimate(item: string): Observable<string> {
    return this.courier.send<string>('estimate', item);
  }
}
