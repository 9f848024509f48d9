"""Life after adoption: are new data outside what the evaluation simulated?"""
