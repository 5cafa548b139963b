// What docs/recipes.md uses without declaring it. That page is run, so these are real.
import { setTimeout as sleep } from 'node:timers/promises';
import { Processor, WorkerHost } from '@nestjs/bullmq';
import {
  BadRequestException,
  Body,
  Controller,
  forwardRef,
  Get,
  Inject,
  Injectable,
  Post,
  Scope,
  Sse,
  StandardSchemaValidationPipe,
  UsePipes,
  type CallHandler,
  type ExecutionContext,
  type NestInterceptor,
} from '@nestjs/common';
import { CommandHandler } from '@nestjs/cqrs';
import { Args, Query, Resolver } from '@nestjs/graphql';
import { ApiProperty } from '@nestjs/swagger';
import { WebSocketGateway } from '@nestjs/websockets';
import type { Job } from 'bullmq';
import { IsEmail } from 'class-validator';
import DataLoader from 'dataloader';
import {
  Activator,
  ActivatorError,
  Assisted,
  Cached,
  Current,
  Factory,
  initialize,
  InScope,
  ParameterPackage,
  provideInstance,
  type ActivatorScope,
} from 'nestjs-activator';
import { concatMap, interval } from 'rxjs';
import { z } from 'zod';
import { ClsService } from 'nestjs-cls';

/** What the stand-ins have been asked to do. */
const calls: string[] = [];

class Config {
  driver = 'cloud';
  url = 'db:';
}

class Pool {
  static async connect(url: string) {
    calls.push(`connect ${url}`);
    await sleep(30);
    return new Pool(url);
  }

  constructor(readonly url: string) {}

  async end() {
    await sleep(1);
    calls.push(`end ${this.url}`);
  }
}

class Transaction {
  isOpen = true;

  async commit() {
    await sleep(1);
    calls.push(this.isOpen ? 'commit' : 'commit too late');
    this.isOpen = false;
  }

  async rollBack() {
    calls.push('roll back');
    this.isOpen = false;
  }
}

class Database {
  async begin() {
    return new Transaction();
  }

  async findAll(table: string, ids: readonly number[]) {
    calls.push(`find ${table} ${ids.join()}`);
    return ids;
  }
}

// Pools, a transaction, a job and a command, written with neither decorator.

class Pools extends Cached(
  Factory(
    {
      inject: [Config],
      useFactory: (config) => (tenant: string) => Pool.connect(`${config.url}/${tenant}`),
    },
    { disposer: (pool) => pool.end() },
  ),
  { max: 100, idleMs: 600_000 },
) {}

@Injectable()
class UnitOfWork {
  transaction!: Transaction;

  constructor(private readonly db: Database) {}

  async [initialize]() {
    this.transaction = await this.db.begin();
  }

  async [Symbol.asyncDispose]() {
    if (this.transaction?.isOpen) await this.transaction.rollBack();
  }
}

const unitOfWork = provideInstance(UnitOfWork, { dispose: 'request' });

@Controller('orders')
class OrdersController {
  constructor(private readonly unit: UnitOfWork) {}

  @Post()
  async order(@Body('item') item?: string) {
    if (!item) throw new BadRequestException();
    await this.unit.transaction.commit();
  }
}

class Invoice {
  constructor(
    readonly unit: UnitOfWork,
    @Assisted() readonly order: Assisted<number>,
  ) {}

  async send() {
    await this.unit.transaction.commit();
    return this.order;
  }
}
class Invoices extends Factory(Invoice, { context: 'current' }) {}

@Processor('invoices')
class InvoiceProcessor extends WorkerHost {
  constructor(
    private readonly activator: Activator,
    private readonly invoices: Invoices,
  ) {
    super();
  }

  async process(job: Job<{ order: number }>) {
    await using scope = this.activator.createScope(job);
    return await scope.run(async () => (await this.invoices.create(job.data.order)).send());
  }
}

class SendInvoice {
  constructor(readonly order: number) {}
}

@CommandHandler(SendInvoice)
class SendInvoiceHandler {
  constructor(private readonly invoices: Invoices) {}

  async execute({ order }: SendInvoice) {
    return (await this.invoices.create(order)).send();
  }
}
