# An SMSC made of Net::SMPP and Encode, driven by net_smpp.py in JSON lines on stdin and stdout.
# Framing, TLVs and alphabets are all Perl's, so nothing here shares a mistake with the product.
use strict;
use warnings;
use Encode qw(decode encode);
use IO::Select;
use JSON::PP;
use Net::SMPP;

my ($system_id, $password, $short_code) = @ARGV;
my $json = JSON::PP->new->ascii;
my $listener = Net::SMPP->new_listen('127.0.0.1', port => 0, async => 1) or die "listen: $!";
my $select = IO::Select->new($listener, \*STDIN);
my ($receiver, %parts, $submits, $references);
my $input = '';
$SIG{PIPE} = 'IGNORE';
$| = 1;

sub emit { print $json->encode({@_}), "\n" }

sub deliver {
    my ($number, @fields) = @_;
    return unless $receiver;
    return $receiver->deliver_sm(
        source_addr_ton => 1, source_addr_npi => 1, source_addr => $number,
        destination_addr => $short_code, async => 1, @fields,
    );
}

# Cuts by octets, as some phones do, and sends the last part first.
sub send_text {
    my ($number, $text) = @_;
    my $gsm = eval { encode('gsm0338', $text, Encode::FB_CROAK | Encode::LEAVE_SRC) };
    my ($coding, $octets, $whole, $part) =
        defined $gsm ? (0, $gsm, 160, 153) : (8, encode('UTF-16BE', $text), 140, 134);
    return deliver($number, data_coding => $coding, short_message => $octets)
        if length $octets <= $whole;
    my @pieces = unpack "(a$part)*", $octets;
    my $reference = ++$references % 256;
    return map {
        my $header = pack 'C*', 5, 0, 3, $reference, scalar @pieces, $_;
        deliver($number, esm_class => 0x40, data_coding => $coding,
            short_message => $header . $pieces[$_ - 1]);
    } reverse 1 .. @pieces;
}

sub obey {
    my ($order) = @_;
    my @sequences = $order->{op}
        ? deliver($order->{number}, service_type => 'USSD',
            short_message => encode('gsm0338', $order->{text}),
            ussd_service_op => pack('C', $order->{op}), its_session_info => pack('CC', 7, 0))
        : send_text($order->{number}, $order->{text});
    emit(event => 'sent', sequences => [map { $_ + 0 } @sequences]);
}

sub take_submit {
    my ($peer, $pdu) = @_;
    my $number = $pdu->{destination_addr};
    my $octets = $pdu->{message_payload} // $pdu->{short_message};
    my $id = sprintf '%08X', ++$submits;
    $peer->submit_sm_resp(seq => $pdu->{seq}, message_id => $id);
    deliver($number, esm_class => 4, short_message => "id:$id stat:DELIVRD err:000 text:")
        if $pdu->{registered_delivery};
    my @sar = @$pdu{qw(sar_msg_ref_num sar_total_segments sar_segment_seqnum)};
    if ($pdu->{esm_class} & 0x40 || defined $sar[0]) {
        my ($reference, $total, $index, $rest) = defined $sar[0]
            ? unpack('n C C a*', join '', @sar, $octets) : unpack('x3 C C C a*', $octets);
        my $held = $parts{"$number $reference"} //= {};
        $held->{$index} = $rest;
        return if keys %$held < $total;
        $octets = join '', @$held{1 .. $total};
        delete $parts{"$number $reference"};
    }
    my $text = decode($pdu->{data_coding} == 8 ? 'UTF-16BE' : 'gsm0338', $octets);
    my $op = $pdu->{ussd_service_op};
    emit(number => $number, text => $text, vendor => $pdu->{0x1400},
        (map { $_ => $pdu->{$_} } qw(service_type validity_period source_addr)),
        defined $op ? (event => 'screen', op => ord $op) : (event => 'text'));
}

sub take_pdu {
    my ($peer) = @_;
    my $pdu = do { local $SIG{__WARN__} = sub { }; $peer->read_pdu };
    if (!$pdu) {
        undef $receiver if $receiver && $receiver == $peer;
        $select->remove($peer);
        return $peer->close;
    }
    my $command = $pdu->explain_cmd;
    my $respond = "${command}_resp";
    if ($command =~ /^bind_/) {
        my $is_known = $pdu->{system_id} eq $system_id && $pdu->{password} eq $password;
        $peer->$respond(seq => $pdu->{seq}, system_id => 'perl', status => $is_known ? 0 : 0x0E);
        return if !$is_known || $command eq 'bind_transmitter';
        $receiver = $peer;
        emit(event => 'bound');
    } elsif ($command eq 'submit_sm') {
        take_submit($peer, $pdu);
    } elsif ($command eq 'deliver_sm_resp') {
        emit(event => 'answered', sequence => $pdu->{seq} + 0, status => $pdu->{status} + 0);
    } elsif ($command eq 'enquire_link' || $command eq 'unbind') {
        $peer->$respond(seq => $pdu->{seq});
    }
}

emit(event => 'listening', port => $listener->sockport + 0);
while (my @ready = $select->can_read) {
    for my $handle (@ready) {
        if ($handle == $listener) {
            $select->add(scalar $listener->accept);
        } elsif ($handle == \*STDIN) {
            sysread(STDIN, $input, 65536, length $input) or exit;
            obey($json->decode($1)) while $input =~ s/^(.*)\n//;
        } else {
            take_pdu($handle);
        }
    }
}
