import { jest } from '@jest/globals';
import * as common from '@nestjs/common';
import * as core from '@nestjs/core';
import * as exception from '@nestjs/core/errors/exceptions/unknown-dependencies.exception.js';
import * as injector from '@nestjs/core/injector/injector.js';
import type * as Cls from 'nestjs-cls';

// nestjs-cls is CommonJS, and Jest on Node 20 cannot require() Nest 12. So it is handed the real
// modules that the tests have imported.
jest.doMock('@nestjs/common', () => common).doMock('@nestjs/core', () => core);
jest.doMock('@nestjs/core/errors/exceptions/unknown-dependencies.exception', () => exception);
jest.doMock('@nestjs/core/injector/injector', () => injector);

export const { CLS_REQ, ClsModule, ClsService } = jest.requireActual<typeof Cls>('nestjs-cls');
