import { scrypt } from 'node:crypto';
import { promisify } from 'node:util';
import { Injectable } from '@nestjs/common';

/** Stands in for a secret manager. It derives each key from a passphrase that is no secret. */
@Injectable()
export class KeyStore {
  load(name: string): Promise<Buffer> {
    return promisify<string, string, number, Buffer>(scrypt)('sample', name, 32);
  }
}
