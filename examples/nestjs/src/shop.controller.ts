import { Controller, Get, Param } from '@nestjs/common';
import { Observable } from 'rxjs';
import { DeliveryClient } from './delivery.client.js';
import { PriceClient } from './price.client.js';
import { StockClient } from './stock.client.js';

/** The usual way: the clients hold the policies, so a retry here would only multiply theirs. */
@Controller()
export class ShopController {
  constructor(
    private readonly stock: StockClient,
    private readonly prices: PriceClient,
    private readonly delivery: DeliveryClient,
  ) {}

  @Get('stock/:item')
  count(@Param('item') item: string): Observable<number> {
    return this.stock.count(item);
  }

  @Get('price/:item')
  price(@Param('item') item: string): Observable<number> {
    return this.prices.price(item);
  }

  @Get('delivery/:item')
  estimate(@Param('item') item: string): Observable<string> {
    return this.delivery.estimate(item);
  }
}
