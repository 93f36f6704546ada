import { NestFactory } from '@nestjs/core';
import { AppModule } from './app.module.js';
import { startFlakyWarehouse } from './flaky-warehouse.js';

const warehouseUrl = process.env.WAREHOUSE_URL ?? (await startFlakyWarehouse());
const app = await NestFactory.create(AppModule.using(warehouseUrl));
await app.listen(process.env.PORT ?? 3000, '127.0.0.1');
console.log(`Listening on ${await app.getUrl()}`);
