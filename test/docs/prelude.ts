// What the examples under docs/ may use without declaring it. They are compiled, never run.
import { createMock } from '@golevelup/ts-jest';
import { expect, jest } from '@jest/globals';
import {
  BadRequestException,
  Controller,
  forwardRef,
  Get,
  Inject,
  Injectable,
  Module,
  Req,
  Scope,
  UnauthorizedException,
  type INestApplication,
} from '@nestjs/common';
import { ConfigService } from '@nestjs/config';
import { REQUEST } from '@nestjs/core';
import { OnEvent } from '@nestjs/event-emitter';
import { Test } from '@nestjs/testing';
import { SubscribeMessage } from '@nestjs/websockets';
import {
  Activator,
  ActivatorConstructor,
  ActivatorModule,
  Assisted,
  Cached,
  Current,
  Factory,
  initialize,
  InScope,
  InvalidParametersError,
  ParameterPackage,
  provideFactory,
  provideInstance,
  providePackage,
  type Injected,
} from 'nestjs-activator';
import { Pool } from 'pg';
import { z } from 'zod';

declare class Database {
  connect(url: string): Promise<void>;
  rollBack(): Promise<void>;
}
declare class DatabaseModule {}
declare class Config {
  region: string;
  host: string;
}
declare class Keys {
  load(): Promise<string>;
}
declare class Bucket {
  constructor(region: string, name: string);
}

class Report {
  constructor(
    readonly db: Database,
    readonly title: Assisted<string>,
  ) {}
}
class ReportFactory extends Factory(Report) {}
declare class ReportsService {}

declare class Connection {
  constructor(db: Database);
  [initialize](url: string): Promise<void>;
}

class PageParams extends ParameterPackage<{ size: number }>() {}
declare class Listing {
  constructor(db: Database, page: PageParams);
}

declare class Warehouse {
  constructor(db: Database);
  [initialize](tenant: string): Promise<void>;
}
declare class Tenant {
  readonly id: string;
}
declare class SalesService {
  constructor(pool: Pool);
  total(): Promise<unknown>;
}
declare class AppModule {}
class TenantReports extends Factory(Report, { context: 'current' }) {}
class Pools extends Cached(
  Factory({ useFactory: () => (database: string) => new Pool({ database }) }),
) {}

declare const app: INestApplication;
declare const activator: Activator;
declare const reports: ReportFactory;
declare const replica: Database;
