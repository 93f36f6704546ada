import { Controller, Get, Param } from '@nestjs/common';
import { PriceClient } from './price.client.js';
import { StockClient } from './stock.client.js';

/** The usual way: the clients hold the policies, so a retry here would only multiply theirs. */
@Controller()
export class ShopController {
  constructor(
    private readonly stock: StockClient,
    private readonly prices: PriceClient,
  ) {}

  @Get('stock/:item')
  count(@Param('item') item: string): Promise<number> {
    return this.stock.count(item);
  }

  @Get('price/:item')
  price(@Param('item') item: string): Promise<number> {
    return this.prices.price(item);
  }
}
