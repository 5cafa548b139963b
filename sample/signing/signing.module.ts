import { Module } from '@nestjs/common';
import { ConfigService } from '@nestjs/config';
import { provideInstance } from 'nestjs-activator';
import { KeyStore } from './key-store.js';
import { Signer } from './signer.js';

@Module({
  providers: [
    KeyStore,
    provideInstance(Signer, {
      inject: [ConfigService, KeyStore],
      useArgs: async (config, keys) => [
        config.get<string>('SIGNING_ALGORITHM', 'sha256'),
        await keys.load('exports'),
      ],
    }),
  ],
  exports: [Signer],
})
export class SigningModule {}
