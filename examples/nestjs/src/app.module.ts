import { HttpModule } from '@nestjs/axios';
import { Module, type DynamicModule } from '@nestjs/common';
import { APP_FILTER } from '@nestjs/core';
import { CircuitOpenFilter } from './circuit-open.filter.js';
import { PriceClient } from './price.client.js';
import { ReportsController } from './reports.controller.js';
import { Settings } from './settings.js';
import { ShopController } from './shop.controller.js';
import { StockClient } from './stock.client.js';

@Module({
  controllers: [ShopController, ReportsController],
  providers: [Settings, StockClient, PriceClient, { provide: APP_FILTER, useClass: CircuitOpenFilter }],
})
export class AppModule {
  static using(warehouseUrl: string): DynamicModule {
    return { module: AppModule, imports: [HttpModule.register({ baseURL: warehouseUrl, proxy: false })] };
  }
}
