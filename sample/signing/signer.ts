import { createHmac } from 'node:crypto';
import { Injectable } from '@nestjs/common';
import { Assisted } from 'nestjs-activator';

@Injectable()
export class Signer {
  constructor(
    @Assisted() private readonly algorithm: Assisted<string>,
    @Assisted() private readonly key: Assisted<Buffer>,
  ) {}

  sign(text: string): string {
    return `${this.algorithm}=${createHmac(this.algorithm, this.key).update(text).digest('hex')}`;
  }
}
