import { randomUUID } from 'node:crypto';
import { open, rm, type FileHandle } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import type { Readable } from 'node:stream';
import { Injectable } from '@nestjs/common';
import { ConfigService } from '@nestjs/config';
import { Factory, initialize } from 'nestjs-activator';

/** A temporary file that holds a download, so that a slow client ties up disk and not memory. */
@Injectable()
export class Spool {
  private readonly path: string;
  private file?: FileHandle;

  constructor(config: ConfigService) {
    this.path = join(config.get<string>('SPOOL_DIRECTORY', tmpdir()), `export-${randomUUID()}`);
  }

  async [initialize](content: string): Promise<void> {
    this.file = await open(this.path, 'wx+', 0o600);
    await this.file.writeFile(content);
  }

  read(): Readable {
    return this.file!.createReadStream({ start: 0 });
  }

  /** Also runs if the initializer fails half-way. */
  async [Symbol.asyncDispose](): Promise<void> {
    await this.file?.close();
    await rm(this.path, { force: true });
  }
}

/** Removes each file once its response has been sent, or its client has left. */
export class SpoolFactory extends Factory(Spool, { dispose: 'request' }) {}
