import java.nio.charset.StandardCharsets;
import java.util.Map;
import org.apache.kafka.clients.producer.KafkaProducer;
import org.apache.kafka.clients.producer.ProducerRecord;
import org.apache.kafka.common.serialization.StringSerializer;

/** Sends the same five records with each codec. Arguments: the broker, the topic and a curve's y. */
public class Produce {
    public static void main(String[] arguments) {
        String topic = arguments[1];
        for (String codec : new String[] {"none", "gzip", "snappy", "lz4", "zstd"}) {
            Map<String, Object> settings =
                Map.of("bootstrap.servers", arguments[0], "compression.type", codec, "linger.ms", 1000);
            try (var producer = new KafkaProducer<>(settings, new StringSerializer(), new StringSerializer())) {
                String curve = "{\"id\": \"" + codec + "\", \"y\": " + arguments[2] + "}";
                producer.send(new ProducerRecord<>(topic, codec, curve));
                producer.send(new ProducerRecord<>(topic, null, curve));
                producer.send(new ProducerRecord<>(topic, "tombstone", null));
                producer.send(new ProducerRecord<>(topic, null, null));
                var garbled = new ProducerRecord<>(topic, "garbled", "{");
                garbled.headers().add("line", "S\u00fcd".getBytes(StandardCharsets.UTF_8)).add("null", null);
                producer.send(garbled);
            }
        }
    }
}
